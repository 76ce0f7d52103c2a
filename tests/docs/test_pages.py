"""The manual's `sh` and `python` blocks run and print what it shows, and its links lead somewhere.

A `text` block right after a command shows lines of its output, as does a comment after `print`.
In both, `...` stands for anything.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_NEXT_BLOCK = "@next-block@"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def shown_after(page, command):
    after = re.search(
        re.escape(command) + r"```\s*```text\n(.*?)^```", page.read_text(), re.S | re.M
    )
    return after[1].splitlines() if after else []


def not_printed(shown, printed):
    """The lines that are missing from the output, or out of their order."""
    rest, missing = [" ".join(line.split()) for line in printed.splitlines()], []
    for line in shown:
        pattern = ".*".join(re.escape(" ".join(part.split())) for part in line.split("..."))
        place = next((k for k, each in enumerate(rest) if re.fullmatch(pattern, each)), None)
        missing += [line] * (place is None)
        rest = rest if place is None else rest[place + 1 :]
    return missing


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") or blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_the_commands_and_code_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    if commands := blocks(page, "sh"):
        script = f"echo {_NEXT_BLOCK}\n".join(commands)
        outputs = run(["bash", "-e", "-o", "pipefail", "-x", "-c", script], tmp_path)
        for command, printed in zip(commands, outputs.split(_NEXT_BLOCK), strict=True):
            assert not_printed(shown_after(page, command), printed) == [], printed
    if code := "\n".join(blocks(page, "python")):
        (tmp_path / "page.py").write_text(code)
        printed = run([sys.executable, "page.py"], tmp_path)
        assert not_printed(re.findall(r"print\(.*\)  # (.*)", code), printed) == [], printed


def test_a_page_that_shows_other_output_is_caught():
    printed = "objective  506\nfeasible   yes\ntime  0.1 s\n"
    assert not_printed(["objective 506", "time ... s"], printed) == []
    assert not_printed(["objective 50", "feasible yes", "objective 506"], printed) == [
        "objective 50",
        "objective 506",
    ]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
