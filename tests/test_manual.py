"""The manual's examples work.

A page's `sh` and `python` blocks run in order, in a folder where the demo has written `demo/`.
A `toml` block becomes `fundwatch.toml`. In `console` blocks, which need a broker or never end,
only the commands and flags are checked.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from docs.generate import generated
from fundwatch.cli.main import app
from fundwatch.config import Config
from tests.support.cli import fundwatch
from tests.support.data import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
ALONE = re.compile(r"\(?(fundwatch|cmp|head|printf|sed) [^$]*")
"""A line that leaves nothing in the shell for the next."""
PLAIN = re.compile(r'fundwatch ([\w ./:,=-]|"[^"$`\\]*")*')


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def run_shell(text):
    """A command that needs no shell runs in this process, which saves seconds."""
    text = text.replace("\\\n", "")
    lines_stand_alone = all(map(ALONE.fullmatch, text.splitlines()))
    for part in text.splitlines() if lines_stand_alone else [text]:
        if lines_stand_alone and PLAIN.fullmatch(part):
            fundwatch(*shlex.split(part)[1:])
        else:
            ran = subprocess.run(["bash", "-ec", part], capture_output=True, text=True)
            assert ran.returncode == 0, part + ran.stderr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    fundwatch("demo", "--once", "--out", folder)
    return folder


@each_page
@pytest.mark.slow
def test_examples_run(page, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, text in blocks(page):
        if language == "toml":
            Path("fundwatch.toml").write_text(text)
            assert Config.load(Path("fundwatch.toml")).monitors
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            run_shell(text)


@each_page
def test_commands_flags_and_targets_exist(page):
    text = "\n".join(text for language, text in blocks(page) if language == "console")
    text = text.replace("\\\n", " ")
    for line in re.findall(r"(?:^|[ /])fundwatch ([^|#&>\n]+)", text, re.MULTILINE):
        command, words = typer.main.get_command(app), shlex.split(line)
        while hasattr(command, "commands") and not words[0].startswith("-"):
            listed = command.commands[words.pop(0)]
            command = listed.make_context(None, [], resilient_parsing=True).command
        known = {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= known | {"--help"}, line
    for target in re.findall(r"^(?:\$ )?make ([a-z-]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    for module in re.findall(r"python -m (tests[\w.]+)", page.read_text()):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), module


def test_the_generated_parts_are_up_to_date():
    stale = [page.name for page, text in generated().items() if page.read_text("utf-8") != text]
    assert stale == [], "run `make docs`"


@each_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
