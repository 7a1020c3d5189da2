"""A circuit is first built in a process of its own, since OpenDSS crashes on some that are wrong.

That process runs this file, and loads nothing but the engine's library.
"""

import os
import re
import subprocess
import sys
from collections import defaultdict
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

CONTROLS_HUNT = 485  # OpenDSS's number for "Max Control Iterations Exceeded"
_STARTED, _ENDED = b"\x05", b"\x06"  # written before each command, and after the last
_LEAST_WAIT_S, _WAIT_PER_COMMAND_S = 60.0, 0.01
_MOST_RUN_WHOLE = 1000
_NUMEROUS = re.compile(r"(?:new|edit) ((line|load|transformer)\.\S+)")
_PARTICULARS = re.compile(r"bus[12]?=[^. ]+|buses=[^\]]+|(?<=[=\[ ])-?\d+\.[\de+-]+")
_NO_IMPEDANCE = re.compile(r'Matrix Inversion Error for Line "([^"\s]+)"', re.I)


def remedy(error: str) -> tuple[str, str] | None:
    """If the engine's error is of a line without impedance: that line, and the edit to mend it."""
    if not (found := _NO_IMPEDANCE.search(error)):
        return None
    line = f"line.{found[1]}"
    return line, f"edit {line} r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0 length=1e-3"


@lru_cache(maxsize=4)
def fatal_command(commands: tuple[str, ...]) -> int | None:
    """The position of the one at which the engine crashes or hangs.

    None if there is none, or if no such process can be started here.
    """
    if len(commands) > _MOST_RUN_WHOLE and _fatal_in(_one_of_each_form(commands)) is None:
        return None
    return _fatal_in(commands)


def _one_of_each_form(commands: tuple[str, ...]) -> tuple[str, ...]:
    """Without the elements that differ from another one only in their buses and quantities.

    A crash comes of what an element lacks or refers to, and the whole takes as long as reading it.
    """
    forms, labels, named = defaultdict[str, str](str), list[str](), set[str]()
    for command in commands:
        found = _NUMEROUS.match(command)
        labels.append(found[1] if found else "")
        if found:
            forms[found[1]] += found[2] + _PARTICULARS.sub("", command[found.end() :])
        if not found or " like=" in command:
            named.update(re.split("[ =]", command))
    kept = {"", *{form: label for label, form in forms.items()}.values()}
    kept |= {label for label in forms if label in named or label.partition(".")[2] in named}
    return tuple(command for command, label in zip(commands, labels, strict=True) if label in kept)


def _fatal_in(commands: tuple[str, ...]) -> int | None:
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
    from dss_python_backend import ffi, lib

    lib.DSS_Set_AllowForms(False)
    lib.DSS_Set_AllowChangeDir(False)
    mended = set()

    def goes_on_after(command: bytes) -> bool:
        """As the reader does, which reports an error in the engine's own words."""
        while True:
            lib.Text_Set_Command(command)
            if lib.Error_Get_Number() in (0, CONTROLS_HUNT):
                return True
            found = remedy(ffi.string(lib.Error_Get_Description()).decode(errors="replace"))
            if not found or found in mended:
                return False
            mended.add(found)
            lib.Text_Set_Command(found[1].encode())

    for command in sys.stdin.buffer.read().split(b"\n"):
        os.write(1, _STARTED)
        if not goes_on_after(command):
            break
    lib.DSS_ClearAll()
    os.write(1, _ENDED)


if __name__ == "__main__":
    _run_standard_input()
