"""The docs' snippets run, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CARDS = sorted(ROOT.glob("instances/*/README.md"))
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def label(page):
    return str(page.relative_to(ROOT))


def snippets(page):
    return [
        block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] in ("sh", "python")
    ]


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=label)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("WFEQUITY_DATA", raising=False)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in snippets(page):
        if language == "python":
            exec(compile(code, label(page), "exec"), names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, code + done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES + CARDS, ids=label)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_each_equation_is_linked_to_its_function():
    rows = re.findall(
        r"^\| (\(\w+\)) \|.*\[`(\w+)`\]\((\S+)\) \|$", prose(ROOT / "docs/model.md"), re.MULTILINE
    )
    assert len(rows) == 20
    for equation, function, file in rows:
        source = (ROOT / "docs" / file).read_text("utf-8")
        found = re.search(rf'def {function}\(.*\n +"""(.*)', source)
        assert found, function
        assert "formulation" not in file or found[1].startswith(equation)
