"""The manual's Python blocks run, page by page in an empty folder, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import nearfocus

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", CHECKOUT / "CONTRIBUTING.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def with_marks(page):
    simulates = any("nearfocus.simulate" in block for block in blocks(page))
    return pytest.param(page, id=page.name, marks=[pytest.mark.openems] if simulates else [])


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if blocks(page)])
def test_the_python_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, block in enumerate(blocks(page), 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), names)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                link
            )


def test_the_tutorial_runs(tmp_path):
    script = """
import sys, nbclient, nbformat
notebook = nbclient.execute(nbformat.read(sys.argv[1], 4), kernel_name="python3", timeout=300)
outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
print(sum("image/png" in output.get("data", ()) for output in outputs), "Warning" in str(outputs))
"""
    command = [sys.executable, "-c", script, CHECKOUT / "docs/tutorial.ipynb"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout == "3 False\n", ran.stderr


def test_the_site_builds_with_every_public_name(tmp_path):
    command = [
        sys.executable,
        "-m",
        "mkdocs",
        "build",
        "-f",
        CHECKOUT / "mkdocs.yml",
        "-d",
        tmp_path / "site",
    ]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    reference = (tmp_path / "site/api.html").read_text("utf-8")
    for name in (
        "synthesis.shape",
        "propagation.Site.channel",
        "transform.ArrayModel.electric_field",
        "formats.read_patterns",
    ):
        assert f'id="nearfocus.{name}"' in reference


def test_the_citation_is_of_this_version():
    assert f"version: {nearfocus.__version__}\n" in (CHECKOUT / "CITATION.cff").read_text("utf-8")
