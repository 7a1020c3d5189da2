"""Runs the `sh` and `python` blocks of the README and the manual, page by page and in order.

Each page starts in an empty folder, as its reader does. A command that is meant to fail ends with a
comment such as `# exit status 3`.
"""

import os
import re
import shlex
import subprocess
import sys

import pytest

from restore.cli.app import run
from tests.helpers.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The guides whose examples take longest.
IN_CI_ONLY = {"economics", "hosting", "objectives", "reliability-restoration", "sweeps"}
BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```", re.M | re.S)
# A line with its continuations, and with its here-document if it opens one.
COMMAND = re.compile(r"[^\n]*<<-? ?['\"]?(\w+)\b.*?\n\1$|(?:\\\n|[^\n])+", re.M | re.S)
INSTALLING = re.compile(
    r"(make|git clone|uv|source|\.|(\S*/)?pipx?|(\S*/)?python3? -m (venv|pip)|cd \S*restore)( |$)"
)


def blocks(text):
    """(language, first line, code) of each block that is to be run."""
    for found in BLOCK.finditer(text):
        indent, language, code = found.groups()
        if language in ("sh", "python"):
            line = text.count("\n", 0, found.start(3)) + 1
            yield language, line, re.sub(f"(?m)^{indent}", "", code)


def exit_status(command):
    """A plain `restore` command runs in this process, which has the kernels loaded already."""
    needs_shell = re.search(r"[|<>;&$*`]", command)
    words = [] if needs_shell else shlex.split(command.replace("\\\n", " "), comments=True)
    if words and words[0] in ("restore", ".venv/bin/restore"):
        return run(words[1:])
    if words and words[0] == "cd":
        os.chdir(words[1])
        return 0
    python = shlex.quote(sys.executable)
    prelude = f'restore() {{ {python} -m restore "$@"; }}; python() {{ {python} "$@"; }}\n'
    shell = ["bash", "-eo", "pipefail", "-c", prelude + command]
    return subprocess.run(shell, env=os.environ | {"PYTHONPATH": str(ROOT)}, timeout=600).returncode


def run_page(text, name):
    variables = {"__name__": "__main__"}
    for language, line, code in blocks(text):
        if language == "python":
            exec(compile("\n" * (line - 1) + code, name, "exec"), variables)
            continue
        for command in (found[0].strip() for found in COMMAND.finditer(code)):
            if command and not command.startswith("#") and not INSTALLING.match(command):
                meant = re.search(r"# exit status (\d+)", command)
                expected = int(meant[1]) if meant else 0
                assert exit_status(command) == expected, f"{name}, near line {line}: {command}"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def with_marks(page):
    name = page.relative_to(ROOT).as_posix()
    in_ci = page.parent.name == "guides" and page.stem in IN_CI_ONLY
    return pytest.param(page, marks=[pytest.mark.slow, pytest.mark.reference] * in_ci, id=name)


def has_examples(page):
    return any(blocks(page.read_text(encoding="utf-8")))


@pytest.mark.parametrize("page", list(map(with_marks, filter(has_examples, PAGES))))
def test_the_examples_run(page):
    run_page(page.read_text(encoding="utf-8"), str(page))


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nrestore check --network nowhere\n```",
        "```sh\nrestore init other  # exit status 2\n```",
        "1. In a list:\n\n   ```sh\n   false | cat\n   ```",
        "```sh\ncat > a <<'EOF'\none\n\ntwo\nEOF\n```\n"
        "```python\nimport pathlib\nassert pathlib.Path('a').read_text() != 'one\\n\\ntwo\\n'\n```",
    ],
)
def test_a_wrong_example_is_noticed(page):
    with pytest.raises(AssertionError):
        run_page(page, "page")


@pytest.mark.parametrize("page", sorted((ROOT / "docs/guides").glob("*.md")), ids=lambda p: p.name)
def test_a_guide_has_a_question_a_picture_and_an_example(page):
    text = page.read_text(encoding="utf-8")
    title, opening = text.split("\n\n")[:2]
    assert "?" in title + opening
    assert "![" in text and has_examples(page)
    assert "demo/" not in text or "restore init demo" in text
