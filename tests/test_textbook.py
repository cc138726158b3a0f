"""The textbook's statements are numbered in order and proved, and its links lead somewhere."""

import json
import re
from pathlib import Path

import pytest

import glosolpde as gp

NBS = Path(__file__).parent.parent / "nbs"
CELLS = {path: json.loads(path.read_text("utf-8"))["cells"] for path in sorted(NBS.glob("**/[!.]*.ipynb"))}
PROSE = {
    path: "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    for path, cells in CELLS.items()
    if ".ipynb_checkpoints" not in path.parts
}
PART_ONE, *STAGES = sorted(NBS.glob("[0-9]*"))
STATEMENT = re.compile(r'<a id="s(\d+|I)-(\d+)"></a>\*\*(\w+) (\w+\.\d+)')
NAMES = {number: kind for text in PROSE.values() for _, _, kind, number in STATEMENT.findall(text)}


@pytest.mark.parametrize("chapter", sorted(PART_ONE.glob("*.ipynb")), ids=lambda chapter: chapter.stem)
def test_a_chapter_on_the_paper_has_formulas_shown_code_a_check_and_a_slider(chapter):
    code = "\n".join("".join(cell["source"]) for cell in CELLS[chapter] if cell["cell_type"] == "code")
    assert "$$" in PROSE[chapter] and "## Exercises" in PROSE[chapter]
    assert "#| exports\n" in code and "#| export\n" not in code
    assert "\nassert " in code and re.search(r"@interact|gp\.explore", code)


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: stage.name)
def test_a_stage_asks_and_sums_up(stage):
    pages = [path for path in PROSE if path.parent == stage]
    assert pages[0].stem == "00_question" and "## Exercises" in PROSE[pages[-1]]


@pytest.mark.parametrize("stage", [PART_ONE, *STAGES], ids=lambda stage: stage.name)
def test_statements_are_numbered_proved_and_checked(stage):
    pages = [path for path in PROSE if path.parent == stage]
    found = [(path, *one) for path in pages for one in STATEMENT.findall(PROSE[path])]
    for k, (path, chapter, place, _, number) in enumerate(found, 1):
        assert f"{chapter}.{place}" == number == f"{int(stage.name[:2]) or 'I'}.{k}"
        assert re.search(r"\*(Proof|Sketch)", PROSE[path].split(f'id="s{chapter}-{place}"')[1].split("<a id")[0]), (
            number
        )
        assert any("assert" in "".join(cell["source"]) and "#| export" not in cell["source"][0] for cell in CELLS[path])


def test_links_lead_to_their_pages_and_statements():
    for path, text in PROSE.items():
        for label, page, anchor in re.findall(r"\[([^\]]*)\]\(([^):#]*\.ipynb)?(?:#(s\w+-\d+))?\)", text):
            target = (path.parent / page).resolve() if page else path
            assert target in PROSE and (not anchor or f'id="{anchor}"' in PROSE[target]), (path, label)
            if anchor and re.search(r"[\dI]\.\d", label):
                assert label.endswith(anchor[1:].replace("-", ".")), (path, label)


def test_statements_are_cited_by_their_own_names():
    for path, cells in CELLS.items():
        text = "".join("".join(cell["source"]) for cell in cells)
        for kind, number in re.findall(r"(Lemma|Proposition|Theorem)\s+((?:\d+|I)\.\d+)(?! of)", text):
            assert NAMES.get(number) == kind or "bibliography" in path.stem, (path, kind, number)


def test_every_public_name_is_in_the_reference():
    text = "".join("".join(cell["source"]) for cell in CELLS[NBS / "guide" / "07_reference.ipynb"])
    assert not [name for name in gp.__all__ if not re.search(rf"gp\.{name}\b", text)]


def test_tutorials_still_work_when_they_are_copied_out_of_the_book():
    for path in (path for path in PROSE if path.parent.name == "tutorials"):
        assert "](../" not in PROSE[path], path
        assert "widget-view" not in path.read_text("utf-8"), path
