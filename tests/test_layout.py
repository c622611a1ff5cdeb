"""The rules of the architecture page that import-linter cannot check."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("stationkeep", "hil", "sim", "controller", "firmware_interface")
MODULES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]


@pytest.mark.parametrize("folder", ["sim", "hil", "firmware_interface", "stationkeep/reports"])
def test_a_package_has_at_most_eight_loose_modules(folder):
    assert 1 <= len(list((ROOT / folder).glob("[!_]*.py"))) <= 8


def test_each_folder_says_its_job():
    inits = {path.with_name("__init__.py") for path in MODULES}
    assert [path for path in inits if not ast.get_docstring(ast.parse(path.read_bytes()))] == []


def test_the_architecture_page_names_only_paths_that_exist():
    page = (ROOT / "docs/background/architecture.md").read_text("utf-8")
    paths = re.findall(rf"`((?:{'|'.join(PACKAGES)}|tests)/[\w/.]*)`", page)
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
