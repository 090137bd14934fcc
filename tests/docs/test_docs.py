"""Runs each page's examples in order, in an empty folder.

A block after `<!-- file: NAME -->` is written to that file. One after `<!-- prints -->` is part of what the last
example printed, with `...` for what is left out. The commands after `<!-- run by: FILES -->` must stand in those.
Other `sh` and `python` blocks are run, after any `<!-- needs: PROGRAM OR BOARD -->` is seen to. The one block of
error messages has a test of its own.

The examples of each release's manual run too, on today's code. `python -m tests.docs.test_docs RELEASE` stores them.
"""

import re
import sys

import pytest

from tests.support.paths import EXAMPLES, FIXTURES, ROOT
from tests.support.tools import EMULATED, need, need_board, run

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
RELEASED = FIXTURES / "manuals"
BLOCK = re.compile(r"(?:<!-- (file|needs|prints|run by):? (.*?) ?-->\n)?```(\w+)\n((?s:.*?))```")
NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?)")


def is_shown_as(printed, shown):
    """Whether a line reads as the page has it. Another machine may find a slightly different table."""
    if "..." in shown:
        return re.fullmatch(".*".join(map(re.escape, shown.split("..."))), printed) is not None
    ours, theirs = (NUMBER.split(" ".join(line.split())) for line in (printed, shown))
    numbers = [[float(number.replace(",", "")) for number in parts[1::2]] for parts in (ours, theirs)]
    return ours[::2] == theirs[::2] and numbers[0] == pytest.approx(numbers[1], rel=0.05)


def lines_not_printed(shown, printed):
    lines = iter(printed.splitlines())  # They must come in order.
    wanted = [line for line in shown.splitlines() if line.strip() not in ("", "...")]
    return [line for line in wanted if not any(is_shown_as(each, line) for each in lines)]


def examples_in(page):
    """The blocks that a reader would copy. What a command prints for people to read may change."""
    if not re.search("```(sh|python)", page.read_text()):
        return []
    blocks = BLOCK.finditer(page.read_text())
    return [block[0] for block in blocks if block[1] == "file" or (block[1] != "run by" and block[3] != "text")]


def pages_to_run():
    for name, page in PAGES.items():
        if examples_in(page):
            yield pytest.param(page, id=name, marks=() if name == "README.md" else pytest.mark.slow)
    for page in sorted(RELEASED.glob("*/*.md")):
        released = examples_in(page)
        todays = examples_in(PAGES[page.name]) if page.name in PAGES else []
        if todays[: len(released)] != released:  # Otherwise today's page runs them.
            yield pytest.param(page, id=f"{page.parent.name}/{page.name}", marks=pytest.mark.slow)


@pytest.mark.parametrize("page", list(pages_to_run()))
def test_the_examples_run(page, tmp_path):
    (tmp_path / EXAMPLES.name).symlink_to(EXAMPLES)
    printed = ""
    for mark, argument, language, text in BLOCK.findall(page.read_text()):
        if mark == "prints":
            assert lines_not_printed(text, printed) == [], printed
            continue
        if mark == "run by":
            commands = [line.partition("#")[0].strip() for line in text.splitlines()]
            scripts = "".join((ROOT / name).read_text() for name in argument.split())
            assert [command for command in commands if command not in scripts] == []
            continue
        if mark == "file":
            (tmp_path / argument).write_text(text)
            continue
        if (page.name, language) == ("reference.md", "text"):
            continue
        (need_board if argument in EMULATED else need)(argument)
        assert language in ("sh", "python"), f"nothing uses this {language} block"
        (tmp_path / f"example.{language}").write_text(text)
        program = ["sh", "-e"] if language == "sh" else [sys.executable]
        printed = run(*program, f"example.{language}", cwd=tmp_path).stdout


def test_the_mistakes_shown_are_those_printed(tmp_path):
    blocks = BLOCK.findall(PAGES["reference.md"].read_text())
    problem = next(text for _, name, _, text in blocks if name == "node.toml")
    [shown] = [text for _, _, language, text in blocks if language == "text"]
    for right, wrong in [("alpha = 1e-4", "alpha = 5"), ("sd = 2", "std = 2"), ("clicks = 2.5", "click = 2.5")]:
        problem = problem.replace(right, wrong, 1)
    (tmp_path / "node.toml").write_text(problem)
    printed = run("seqfuse", "compile", "node.toml", "-o", "out", status=2, cwd=tmp_path).stderr
    assert [line for line in shown.splitlines() if line not in printed] == []


def test_the_demo_runs_the_readmes_problem():
    assert (EXAMPLES / "demo" / "leak.toml").read_text() in PAGES["README.md"].read_text()


def anchors_in(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text()), re.MULTILINE)
    own = re.findall(r'<a (?:id|name)="(.*?)"', path.read_text())
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings] + own


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.exists(), name
        assert not anchor or anchor in anchors_in(target), f"{name}#{anchor}"


def test_every_page_is_linked_from_the_readme():
    assert [
        page for page in PAGES if page != "README.md" and f"(docs/{page}" not in PAGES["README.md"].read_text()
    ] == []


if __name__ == "__main__":
    release = RELEASED / sys.argv[1]
    release.mkdir(parents=True)
    for name, page in PAGES.items():
        if examples := examples_in(page):
            (release / name).write_text("\n\n".join(examples) + "\n")
