"""Every lesson has the same skeleton. docs/contributing.md describes it."""

import ast
import re
import sys
from pathlib import Path

import nbformat
import pytest

from .refresh_notebooks import NOTEBOOKS

LESSONS = sorted(NOTEBOOKS.glob("[0-9][0-9]_*.ipynb"))
LINK = re.compile(r"\]\(([^)\s]+)\)")
MATHS_OR_CODE = re.compile(r"\$\$.*?\$\$|\$.*?\$|```.*?```|`.*?`", re.DOTALL)
PATH = re.compile(r"(?<![\w/.])/(home|Users|root|tmp|var|usr|opt)/|\b[A-Z]:\\\w|site-packages")


@pytest.fixture(params=LESSONS, ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def cells(path):
    return nbformat.read(path, 4).cells


def number(path):
    return int(path.name[:2])


def prose(cells):
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def links(text):
    return LINK.findall(MATHS_OR_CODE.sub("", text))


def nodes(cells):
    return [n for c in cells if c.cell_type == "code" for n in ast.walk(ast.parse(c.source))]


def calls(cells):
    return [ast.unparse(node.func) for node in nodes(cells) if isinstance(node, ast.Call)]


def is_solution(cell):
    return cell.cell_type == "code" and "solution" in cell.metadata.get("tags", [])


def test_lessons_are_numbered_from_zero_without_a_gap():
    assert [number(path) for path in LESSONS] == list(range(max(12, len(LESSONS))))


def test_skeleton(path, cells):
    assert cells[0].source.startswith(f"# {number(path)}. ")
    text = MATHS_OR_CODE.sub("", prose(cells))
    assert len(re.findall(r"^# ", text, re.MULTILINE)) == 1
    sections = re.findall(r"^## (.*)", text, re.MULTILINE)
    assert sections[-2:] == ["What to remember", "Exercises"]


def test_three_to_five_exercises_each_with_a_folded_solution(path, cells):
    found = []
    for cell in cells:
        if cell.cell_type == "markdown":
            found += re.findall(r"^\*\*(Exercise [\d.]+):", cell.source, re.MULTILINE)
        elif is_solution(cell):
            found += re.findall(r"^# (Solution [\d.]+) ", cell.source)
            assert cell.metadata.get("jupyter", {}).get("source_hidden"), "unfolded in JupyterLab"
            assert "hide-cell" in cell.metadata.tags, "unfolded in the book"
            assert not cell.outputs, "an output would give the answer away"
            asserts = any(isinstance(node, ast.Assert) for node in nodes([cell]))
            assert asserts or any("assert" in name for name in calls([cell])), "checks nothing"
    count = len(found) // 2
    assert 3 <= count <= 5
    kinds = ("Exercise", "Solution")
    assert found == [f"{kind} {number(path)}.{i + 1}" for i in range(count) for kind in kinds]


def test_folded_prose_closes_in_its_own_cell(cells):
    for cell in cells:
        if cell.cell_type == "markdown":
            assert cell.source.count("<details>") == cell.source.count("</details>")
            # Without the blank line, Markdown and mathematics inside are left as typed.
            assert cell.source.count("<details>") == cell.source.count("</summary>\n\n")


def test_has_a_slider_that_leaves_a_picture(cells):
    sliders = [cell for cell in cells if "explore" in calls([cell])]
    assert sliders
    for cell in sliders:
        assert any("image/png" in output.get("data", {}) for output in cell.outputs)


def test_links_stay_in_the_course_and_resolve(path, cells):
    # `hdpbsid notebooks` writes out the lessons alone, so nothing else can be linked.
    for link in (link for link in links(prose(cells)) if not link.startswith("http")):
        name, _, anchor = link.partition("#")
        target = NOTEBOOKS / (name or path.name)
        assert target in LESSONS
        if anchor:  # JupyterLab's is the heading with hyphens for spaces
            headings = re.findall(r"^#+ (.*)", prose(nbformat.read(target, 4).cells), re.MULTILINE)
            assert anchor in [heading.replace(" ", "-") for heading in headings]
    for following in LESSONS[LESSONS.index(path) + 1 :][:1]:
        assert following.name in links(prose(cells[-1:])), "the last cell leads to the next lesson"


def test_first_lesson_and_teaching_guide_link_every_lesson():
    others = {lesson.name for lesson in LESSONS[1:]}
    assert others <= set(links(prose(nbformat.read(LESSONS[0], 4).cells)))
    guide = (NOTEBOOKS.parent / "docs" / "teaching.md").read_text(encoding="utf-8")
    assert {f"../notebooks/{lesson.name}" for lesson in LESSONS} <= set(links(guide))


def test_holds_no_path_of_the_machine_that_ran_it(cells):
    texts = [cell.source for cell in cells]
    for output in (output for cell in cells for output in cell.get("outputs", [])):
        texts.append(output.get("text", ""))
        texts += [v for kind, v in output.get("data", {}).items() if kind.startswith("text/")]
    text = "\n".join(texts)
    assert not PATH.search(text)
    # A checkout straight under the root, such as /app, could match innocent text.
    folders = [f for f in (NOTEBOOKS.parent, Path(sys.prefix)) if len(f.parts) > 2]
    assert [folder for folder in folders if str(folder) in text] == []
