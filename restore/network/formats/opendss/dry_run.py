"""A circuit is first built in a process of its own, since OpenDSS crashes on some that are wrong.

That process runs this file, and loads nothing but the engine's library.
"""

import os
import subprocess
import sys
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

_STARTED, _ENDED = b"\x05", b"\x06"  # written before each command, and after the last
_LEAST_WAIT_S, _WAIT_PER_COMMAND_S = 120.0, 0.01


@lru_cache(maxsize=4)
def fatal_command(commands: tuple[str, ...]) -> int | None:
    """The position of the one at which the engine crashes or hangs.

    None if there is none, or if no such process can be started here.
    """
    specs = [find_spec(name) for name in ("dss_python_backend", "_cffi_backend")]
    files = [spec.origin for spec in specs if spec and spec.origin]
    if len(files) < len(specs) or not sys.executable or getattr(sys, "frozen", False):
        return None
    folders = [str(Path(files[0]).parents[1]), str(Path(files[1]).parent)]
    try:
        written = subprocess.run(
            [sys.executable, "-I", "-S", __file__, *folders],
            input="\n".join(commands).encode(),
            capture_output=True,
            timeout=_LEAST_WAIT_S + _WAIT_PER_COMMAND_S * len(commands),
            check=False,
        ).stdout
    except subprocess.TimeoutExpired as error:
        written = error.stdout or b""
    except OSError:
        return None
    started = written.count(_STARTED)
    return started - 1 if started and not written.endswith(_ENDED) else None


def _run_standard_input() -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.path += sys.argv[1:]
    from dss_python_backend import lib

    lib.DSS_Set_AllowForms(False)
    lib.DSS_Set_AllowChangeDir(False)
    for command in sys.stdin.buffer.read().split(b"\n"):
        os.write(1, _STARTED)
        lib.Text_Set_Command(command)
        # The reader stops here too, with the engine's own message. Some later errors it mends.
        if lib.Error_Get_Number() and command.startswith((b"new ", b"edit ")):
            break
    lib.DSS_ClearAll()
    os.write(1, _ENDED)


if __name__ == "__main__":
    _run_standard_input()
