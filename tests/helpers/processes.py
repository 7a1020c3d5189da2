"""Real processes for tests: commands, and a Dask cluster on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.helpers.support import ROOT

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def process(*arguments, stderr=subprocess.DEVNULL):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=stderr, start_new_session=True
    ) as running:
        try:
            yield running
        finally:
            running.kill()


def wait_until(condition):
    deadline_s = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline_s, "gave up waiting"
        time.sleep(0.01)


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder, file = stack, folder, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, *arguments):
        return self._stack.enter_context(process("dask", *arguments, *LOOPBACK))

    def add_workers(self, count, nanny="--no-nanny"):
        from distributed import Client

        flags = ("--nthreads", 1, nanny, "--local-directory", self._folder)
        started = [self._start("worker", self.address, *flags) for _ in range(count)]
        with Client(self.address) as client:
            client.wait_for_workers(count, timeout=300)
        return started
