"""The manual: the tutorial's commands do what it says, and every link leads somewhere."""

import os
import re
import subprocess
import sys

import pytest
from program import PROGRAM, ROOT, summary
from scripts import WITH_PACKAGE, script

INTERPRETERS = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}


def follow(page):
    """Runs a page's commands, and returns what they printed."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.S | re.M)
    environment = WITH_PACKAGE | {"PATH": f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, text in blocks:
        words = [*INTERPRETERS[language], text]
        done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, text + done.stderr
        printed += done.stdout
    return printed


def test_the_tutorial():
    printed = follow("tutorial.md")
    result = summary("result")
    assert 0 < result["resumed_from"] < 100 and result["converged"] and result["fit"]["holds"]
    assert float(re.search(r"([\d.]+)% of the truth", printed)[1]) > 97
    assert not summary("basic")["fit"]["holds"]


def test_the_tutorial_of_maps():
    assert "\nQuarry,432900,5412100," in follow("field-tutorial.md")
    (warning,) = summary("first")["warnings"]
    assert "Try --transform log" in warning
    assert summary("lead")["converged"] and not summary("lead")["warnings"]


@pytest.mark.parametrize("example", ["frames_to_image", "table_to_map", "tomography"])
def test_the_python_examples(example):
    done = script((ROOT / f"docs/examples/{example}.py").read_text())
    assert float(re.search(r"intervals hold ([\d.]+)% of the (truth|hidden)", done.stdout)[1]) > 96
    assert "Warning" not in done.stdout + done.stderr


def test_the_readmes_python():
    (text,) = re.findall(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text(), re.S | re.M)
    assert len(text.splitlines()) == 5 and script(text).stdout.startswith("(128, 128) ")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)
