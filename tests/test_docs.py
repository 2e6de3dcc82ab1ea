"""Every command and program in the manual runs as written, in the order of its page."""

import re
import shlex
from pathlib import Path

import pytest

from pllsweep.cli.parser import COMMANDS
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def succeeds(cli, line):
    program, _, arguments = line.partition(" ")
    outcome = cli(arguments)
    assert (program, outcome.code) == ("pllsweep", 0), (line, outcome.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, cli):
    """A word after a block's language is the file to save it as. CI and test_slurm run the setup and slurm blocks."""
    text, names = page.read_text(encoding="utf-8"), {}
    for language, word, body in BLOCK.findall(text):
        if language == "python":
            exec(body, names)
        elif language != "sh":
            Path(word).write_text(body, encoding="utf-8")
        elif not word:
            for line in body.splitlines():
                succeeds(cli, line)
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_examples_in_the_help(cli):
    (table,) = [
        body
        for _, word, body in BLOCK.findall((ROOT / "docs" / "files.md").read_text(encoding="utf-8"))
        if word == "designs.csv"
    ]
    Path("designs.csv").write_text(table)
    for name, (_, examples) in COMMANDS.items():
        shown = cli(f"{name} --help").out
        for example in examples:
            assert example in shown
            succeeds(cli, f"pllsweep {example}" + " --only 7" * (shlex.split(example)[0] == "figures"))
