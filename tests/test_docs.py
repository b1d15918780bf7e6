"""The docs' examples run, their links lead somewhere, and the reference matches the code."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from docs.make_reference import FOLDER, pages
from tests.support import REPOSITORY, missing

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"(?ms)^```(python|sh)\n(.*?)^```$", page.read_text("utf-8"))


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    """A page's blocks run in order in one folder, and its Python blocks share their names."""
    if not shutil.which("bash"):
        missing("the examples need bash")
    script, python = ["set -euo pipefail"], False
    for language, code in examples(page):
        if python != (language == "python"):
            script.append("END_OF_PYTHON" if python else "python - <<'END_OF_PYTHON'")
            python = not python
        script.append(code)
    script.append("END_OF_PYTHON" if python else "")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    ran = subprocess.run(
        ["bash", "-c", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w\- ]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    names = [page.relative_to(REPOSITORY).as_posix() for page in PAGES[1:]]
    assert [name for name in names if f"({name})" not in readme] == []


def test_the_reference_is_current():
    committed = {path.name: path.read_text("utf-8") for path in FOLDER.glob("*.md")}
    assert {name: committed[name] for name in pages()} == pages(), "run docs/make_reference.py"
