import re
import tomllib
from importlib.resources import files

import pytest

from lifeledger import InputError
from lifeledger.sections.registry import SECTIONS
from tests.small_project import SETTINGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[count.a]\npath = 'x'", 'Unknown section "count". Did you mean "counts"?'),
        ("[counts.a]\npth = 'x'", '[counts.a]: Unknown key "pth". Did you mean "path"?'),
        ("[counts]\npath = 'x'", "Name each entry, as in [counts.main]"),
        ("[counts.'a@b']\npath = 'x'", 'has "@"'),
        ("[counts.a]\npath = \u201cx\u201d", "line 2, column 8). Replace curly quotes"),
        ('[counts.a]\npath = "data\\counts.csv"', "write / in place of \\"),
        ("[service]\nworkers = 0", "[service] workers: It should be greater than or equal to 1"),
        ("[schedules.a]\ncron = '* * * * *'\ntime_zone = 'London'", '"London" is no time zone'),
        ("[schedules.a]", "[schedules.a] cron: This setting is required"),
        (SETTINGS.replace('counts = "nation"', 'counts = "natoin"'), 'Did you mean "nation"?'),
        (
            "[counts.c]\npath = 'x'\n"
            "[life_tables.a]\ncounts = 'c'\nmethod = 'brass'\nstandard = 'a'",
            "life_tables.a needs life_tables.a",
        ),
    ],
)
def test_bad_settings_are_refused_with_place_cause_and_remedy(project, text, message):
    project.settings(text)
    with pytest.raises(InputError, match=re.escape(message)):
        project.open()


def test_every_problem_is_reported_at_once(project):
    project.settings("[counts.a]\npth = 'x'\n[cohorts.b]\nwere = 'x'\n[servise]")
    with pytest.raises(InputError) as refusal:
        project.open()
    assert len(str(refusal.value).splitlines()) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_settings_saved_on_other_systems_read_the_same(project, encoding, newline):
    project.settings(SETTINGS)
    clean = project.open().settings
    project.write("lifeledger.toml", SETTINGS.replace("\n", newline).encode(encoding))
    assert project.open().settings == clean


def test_a_path_may_have_windows_slashes_and_brackets(project):
    project.settings("")
    path = project.write("data/counts [final].csv", "")
    assert project.open().locate("data\\counts [final].csv") == [path]
    with pytest.raises(InputError, match="read as an escape"):
        project.open().locate("data\new.csv")


def test_the_starter_file_is_valid_as_written_and_with_its_examples_switched_on(project):
    starter = (files("lifeledger.starters") / "lifeledger.toml").read_text()
    project.settings(starter)
    assert not project.open().plan.order
    examples = re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", starter)
    project.settings(examples)
    assert len(project.open().plan.order) == 13
    sections = {name for name, section in SECTIONS.items() if section.written_by_user}
    assert set(tomllib.loads(examples)) == sections | {"publication", "schedules", "service"}
