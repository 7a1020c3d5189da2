"""`--help`, `--version` and shell completion."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from typing import Literal, get_args, get_origin

import pytest

import restore
from restore.options import COMMANDS, options_of
from tests.helpers.support import ROOT

IN_CI = (pytest.mark.slow, pytest.mark.reference)


def example_of(cli, command):
    """The words of each command line, as its help prints them."""
    text = cli(*([] if command == "restore" else [command]), "--help").out
    _, title, example = text.rpartition("\nExample:\n")
    assert title, f"add an example of {command} to restore/cli/help.py"
    return [shlex.split(line) for line in example.replace("\\\n", " ").splitlines()]


def test_the_version_has_one_source(cli):
    assert cli("--version").out == f"restore {restore.__version__}\n"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert "version" not in project["project"]
    source = (ROOT / project["tool"]["hatch"]["version"]["path"]).read_text()
    assert f'__version__ = "{restore.__version__}"' in source


@pytest.mark.parametrize("command", COMMANDS)
def test_help_groups_its_flags_lists_choices_and_ends_with_an_example(cli, command):
    sections = dict(re.findall(r"(?m)^(\w.*):\n((?:  .*\n)+)", cli(command, "--help").out))
    for option in options_of(command):
        if option.flag and option.flag.startswith("-"):
            choices = get_args(option.type) if get_origin(option.type) is Literal else ()
            assert f"  {option.flag} {'|'.join(choices)}".rstrip() in sections[option.group]
            assert all(
                word in sections[option.group]
                for word in (option.words or str)(command)
                if option.words
            )
    lines = example_of(cli, command)
    assert any(words[:2] == ["restore", command] for words in lines)
    for _, name, *words in lines:
        flags = {option.flag for option in options_of(name)}
        assert {word for word in words if word.startswith("--")} <= flags


@pytest.mark.parametrize("command", [pytest.param(c, marks=IN_CI) for c in ("restore", *COMMANDS)])
def test_each_example_runs_in_an_empty_folder(cli, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in example_of(cli, command):
        done = cli(*words[1:])
        assert done.status == 0, done.err


# What each shell offers for the command line in $LINE, with what --install-completion wrote.
ASKING = {
    "bash": """source ~/.bashrc
        read -ra COMP_WORDS <<< "$LINE"; [[ $LINE == *' ' ]] && COMP_WORDS+=('')
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        [[ $(complete -p restore) =~ -o\\ default\\ -F\\ ([a-z_]+) ]] && ${BASH_REMATCH[1]} restore
        ((${#COMPREPLY[@]})) || COMPREPLY=($(compgen -f -- "${COMP_WORDS[-1]}"))
        echo "${COMPREPLY[@]}" """,
    "zsh": """zmodload zsh/zpty; zpty shell 'zsh -i'
        zpty -w shell 'unsetopt list_ambiguous; done_() { print END_$((6*7)) }; zle -N done_'
        zpty -w shell 'bindkey "^E" done_; print START_$((6*7))'
        zpty -r shell seen '*START_42*2004h*'  # with no line editor yet, Ctrl-U erases the Tab
        zpty -w -n shell $'restore \\t\\C-u'"$LINE"$'\\t\\C-e'  # the first Tab loads the script
        zpty -r shell seen '*END_42*'; print -r -- $seen; zpty -d shell""",
    "fish": 'complete --do-complete "$LINE"',
}
OFFERS = {
    "restore reconf": {"reconfigure"},
    "restore solve --sh": {"--share", "--shedding"},
    "restore solve --priority ": {"strict", "tiers", "weighted", "off"},
    "restore plan --solver ns": {"nsga2"},
    "restore check --network ie": {"ieee33", "ieee_mine.json"},
    "restore check --network my_": {"my_feeder.dss", "my_study.toml"},
    "restore solve my_s": {"my_study.toml"},
}


@pytest.mark.parametrize(
    "shell",
    [pytest.param(shell, marks=IN_CI if shell == "bash" else pytest.mark.slow) for shell in ASKING],
)
def test_a_shell_completes_commands_flags_choices_and_paths(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (program := tmp_path / "bin" / "restore").parent.mkdir()
    program.write_text(f"#!{sys.executable}\nfrom restore.cli.app import main\nmain()\n")
    program.chmod(0o755)
    for name in ("ieee_mine.json", "my_feeder.dss", "my_study.toml"):
        (tmp_path / name).touch()
    path = f"{program.parent}{os.pathsep}{os.environ['PATH']}"
    variables = {"HOME": str(tmp_path), "PATH": path, "PYTHONPATH": str(ROOT), "TERM": "dumb"}

    def in_shell(script, line=""):
        environment = variables | {"LINE": line}
        return subprocess.check_output(
            [shell, "-c", script], cwd=tmp_path, env=environment, text=True, timeout=120
        )

    assert f"{shell} completion installed" in in_shell("restore --install-completion; true")
    for line, offers in OFFERS.items():
        offered = set(re.findall(r"[\w.-]+", in_shell(ASKING[shell], line)))
        assert offers <= offered, line
        assert offered.isdisjoint({"sweep", "--seed", "rbts2", "exact"}), line
