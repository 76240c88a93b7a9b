"""A section is one folder and one line, and nothing that it lacks is skipped in silence."""

import json
from pathlib import Path

import pytest

import lifeledger
from lifeledger import sections
from lifeledger.schema.catalogue import source_tables
from lifeledger.sections.registry import SECTIONS
from tests.conftest import ROOT

FOLDER = Path(sections.__file__).parent
# The revisions of each release that has been made. Add a release; never edit one.
RELEASES = json.loads((ROOT / "tests" / "stored" / "releases.json").read_text())
OF_THE_PROJECT = {"diagnostics", "runs", "status", "versions"}


def test_every_folder_is_registered_under_its_own_name():
    folders = {path.parent.name for path in FOLDER.glob("*/__init__.py")}
    assert folders == set(SECTIONS) == {section.name for section in SECTIONS.values()}


@pytest.mark.parametrize("section", SECTIONS.values(), ids=SECTIONS)
def test_a_section_has_all_its_parts_and_no_part_that_would_be_ignored(section):
    for part, names in section.parts.items():
        assert [name for name in names if not hasattr(section.part(part), name)] == [], part
    present = {path.stem for path in (FOLDER / section.name).glob("*.py")}
    assert present & {"figures", "chapter", "methods_text"} <= set(section.parts)
    assert (ROOT / "tests" / "lifeledger" / "sections" / section.name).is_dir()


def test_every_declared_table_is_filled_by_a_section():
    filled = {table for section in SECTIONS.values() for table in section.tables}
    assert filled == set(source_tables()) - OF_THE_PROJECT


def test_a_raised_revision_needs_a_new_release_number():
    revisions = {name: [each.revision, each.method_revisions] for name, each in SECTIONS.items()}
    assert RELEASES.get(lifeledger.__version__, revisions) == revisions, "Raise __version__."
