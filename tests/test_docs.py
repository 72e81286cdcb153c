"""The examples in the manual and in scenarios/ run as written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import placement
from placement.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run(line):
    """Run a line of shell that calls the command. It may end in ``# exit N``."""
    expected = re.search(r"# exit (\d+)$", line)
    done = CliRunner().invoke(main, shlex.split(line, comments=True)[1:])
    assert done.exit_code == (int(expected[1]) if expected else 0), (line, done.output)
    return done.output


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_page_runs(page, scratch):
    """An ``output`` block quotes lines that the command before it prints."""
    names, printed = {}, ""
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", text)):
            Path(name[1]).write_text(text, encoding="utf-8")
            assert placement.load_scenario(name[1]).network.grid.bus_count
        elif language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "sh":
            printed = "".join(
                run(line) for line in text.splitlines() if line.startswith("placement ")
            )
        elif language == "output":
            for line in text.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w\- ]", "", h).lower().replace(" ", "-") for h in headings
            }


@pytest.mark.parametrize("file", sorted((ROOT / "scenarios").glob("*.yaml")), ids=lambda f: f.name)
def test_a_scenario_answers_its_question(file, scratch):
    commands = re.findall(r"^#   (placement .*)", file.read_text(encoding="utf-8"), re.MULTILINE)
    assert commands
    for command in commands:
        assert run(command)
