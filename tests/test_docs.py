"""The manual's examples run, its links lead somewhere, and its results page is complete."""

import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from sim.flight.results import Burns, History, MeanOrbit, Summary
from tools.manual_site import anchor, menu

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SHELL = """
import subprocess as _subprocess, sys as _sys
from pathlib import Path as _Path

def _stationkeep(words):
    words, saved = (words[:-2], words[-1]) if ">" in words else (words, None)
    output = _subprocess.check_output([_sys.executable, "-m", "stationkeep", *words])
    if saved:
        _Path(saved).write_bytes(output)
"""


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("stationkeep ")
    ]


def has_examples(page):
    return any(kind == "python" or (kind == "sh" and commands(text)) for kind, text in blocks(page))


def marked(page):
    """The worked missions fly whole studies."""
    slow = page.name in ("worked-cubesat.md", "worked-electric.md", "worked-tundra.md")
    return pytest.param(page, id=page.name, marks=[pytest.mark.slow] * slow)


@pytest.mark.parametrize("page", list(map(marked, filter(has_examples, PAGES))))
def test_examples_run(page, tmp_path):
    """In order, in one folder. A TOML block that opens with `# name.toml` is saved by that name."""
    script = [SHELL]
    for kind, text in blocks(page):
        if kind == "toml" and (name := re.match(r"# (\S+\.toml)\n", text)):
            script.append(f"_Path({name[1]!r}).write_text({text!r}, 'utf-8')")
        elif kind == "sh":
            script += [f"_stationkeep({arguments!r})" for arguments in commands(text)]
        elif kind == "python":
            script.append(text)
    (tmp_path / "example.py").write_text("\n".join(script), "utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return set(map(anchor, headings))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^) ]+)\)", page.read_text("utf-8")):
        name, _, part = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not part or part in anchors(target), link
        assert page == PAGES[0] or target.resolve().is_relative_to(ROOT / "docs"), "not on the site"


def test_the_index_lists_every_page_once():
    """In a row of a table, since the site's menu is made of those."""
    index = ROOT / "docs" / "index.md"
    sections = [pages for part in menu(index.read_text("utf-8"))[1:] for pages in part.values()]
    listed = [index.parent / path for pages in sections for page in pages for path in page.values()]
    assert sorted([index, *listed]) == PAGES[1:]


def test_the_results_page_defines_every_field():
    page = (ROOT / "docs" / "reference" / "results.md").read_text("utf-8")
    names = {field.name for kind in (Summary, MeanOrbit, History, Burns) for field in fields(kind)}
    assert {name for name in names if f"`{name}`" not in page} == set()
