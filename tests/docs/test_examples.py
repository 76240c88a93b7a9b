"""Every example in the manual is in the product's own words."""

import ast
import inspect
import shutil
import tomllib

import pytest

import lifeledger
from docs.generators.commands import every_command
from docs.generators.python import PROMISED
from lifeledger.sections.registry import SECTIONS
from lifeledger.sections.result import Result
from lifeledger.settings.publication import PublicationSettings
from lifeledger.settings.service import ScheduleSettings, ServiceSettings
from lifeledger.warehouse.connections import reading
from tests.conftest import ScratchProject
from tests.docs.pages import PAGES, blocks, lifeledger_commands

pytestmark = pytest.mark.slow

SETTINGS_CLASSES = {
    name: section.entry_class() for name, section in SECTIONS.items() if section.written_by_user
} | {"publication": PublicationSettings, "schedules": ScheduleSettings, "service": ServiceSettings}
SECTION_OF_FUNCTION = {
    "read_counts": "counts",
    "read_life_table": "life_tables",
    "fit_life_table": "life_tables",
    "read_cohort": "cohorts",
    "fit_excess_hazard": "excess_hazard",
    "extrapolate": "extrapolation",
    **{name: name for name in ("net_survival", "background_mortality", "mortality_ratio")},
}
COMMANDS = every_command()


def problem(section, values):
    try:
        SETTINGS_CLASSES[section].checked(values)
    except lifeledger.InputError as error:
        return str(error)
    return None


@pytest.mark.parametrize("page", sorted({block.page for block in blocks("toml")}))
def test_settings_are_accepted(page):
    """An entry is valid alone, or else as further keys of an earlier entry on its page."""
    earlier = []
    for block in blocks("toml", pages=[page]):
        document = tomllib.loads(block.text)
        loose = {key: value for key, value in document.items() if not is_section(key, value)}
        entries = [(None, loose)] if loose else []
        for section in (key for key in document if key not in loose):
            named = {"": document[section]} if section == "service" else document[section]
            entries += [(section, values) for values in named.values()]
        for section, values in entries:
            readings = [(section, values)] if section else []
            for kind, base in (each for each in earlier if section in (None, each[0])):
                readings += [(kind, base | values), (kind, required(kind, base) | values)]
            problems = [problem(*each) for each in readings]
            assert None in problems, f"{block}: {problems}"
            earlier.append(readings[problems.index(None)])


def required(section, values):
    fields = SETTINGS_CLASSES[section].model_fields
    return {key: value for key, value in values.items() if fields[key].is_required()}


def is_section(key, value):
    return key in SETTINGS_CLASSES and isinstance(value, dict)


@pytest.mark.parametrize("page", PAGES)
def test_command_lines_use_real_commands_and_options(page):
    groups = {name.split()[0] for name in COMMANDS if " " in name}
    for arguments in lifeledger_commands(page):
        words = arguments[2:] if arguments[:1] == ["--project"] else arguments
        length = 2 if words and words[0] in groups else 1
        name = " ".join(word for word in words[:length] if word[0] not in "-.")
        meant = [
            each for key, each in COMMANDS.items() if f"{key} ".startswith(f"{name} ".lstrip())
        ]
        assert meant, f"lifeledger {name}"
        known = {flag for each in meant for option in each.params for flag in option.opts}
        flags = {word.partition("=")[0] for word in words if word.startswith("--")}
        assert flags <= known | {"--help", "--version"}, f"lifeledger {name}"


def test_sql_binds_against_the_warehouse(demo_project):
    queries = [(str(block), block.text) for block in blocks("sql")]
    queries += [
        (page, arguments[1])
        for page in PAGES
        for arguments in lifeledger_commands(page)
        if arguments[:1] == ["query"] and " " in "".join(arguments[1:2])
    ]
    with reading(demo_project.folder) as connection:
        for place, sql in queries:
            for statement in connection.extract_statements(sql):
                assert connection.sql(statement).columns, place


RECIPES = blocks("sql", pages=["docs/sql.md"])


@pytest.mark.parametrize("recipe", RECIPES[:-1], ids=str)
def test_each_recipe_finds_rows_in_the_demo(recipe, demo_project):
    assert demo_project.query(recipe.text).height > 0


def test_the_last_two_recipes_work_as_a_model_and_a_test(demo_project, tmp_path):
    model, test = RECIPES[-2:]
    project = ScratchProject(shutil.copytree(demo_project.folder, tmp_path / "copy"))
    project.write("sql/men.sql", model.text)
    project.write("sql/tests/plausible.sql", test.text)
    project.refresh()
    assert project.query(test.text).is_empty()
    assert project.query("FROM status WHERE stale").is_empty()
    assert project.query("FROM men").height == project.query(model.text).height


def public_object(node):
    """What `lifeledger.NAME` or `lifeledger.calc.NAME` stands for, or None for anything else."""
    if isinstance(node, ast.Name):
        return lifeledger if node.id == "lifeledger" else None
    if isinstance(node, ast.Attribute) and inspect.ismodule(module := public_object(node.value)):
        assert node.attr in [*module.__all__, "__version__"], ast.unparse(node)
        return getattr(module, node.attr)
    return None


@pytest.mark.parametrize("block", blocks("python"), ids=str)
def test_python_uses_only_promised_names(block):
    results = {}
    nodes = list(ast.walk(ast.parse(block.text)))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lifeledger"):
            module = {"lifeledger": lifeledger, "lifeledger.calc": lifeledger.calc}[node.module]
            assert {alias.name for alias in node.names} <= set(module.__all__)
        if isinstance(node, ast.Call) and (function := public_object(node.func)):
            known = set(inspect.signature(function).parameters)
            if section := SECTION_OF_FUNCTION.get(function.__name__):
                known |= set(SETTINGS_CLASSES[section].model_fields)
            if function is not lifeledger.calc.fit_gompertz:  # which takes any dimension
                assert {keyword.arg for keyword in node.keywords} <= {*known, None}
        is_call = isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        if is_call and (function := public_object(node.value.func)):
            returned = inspect.signature(function).return_annotation
            results[ast.unparse(node.targets[0])] = getattr(returned, "__name__", returned)
    members = {kind.__name__: {*names, *PROMISED[Result]} for kind, names in PROMISED.items()}
    for node in (node for node in nodes if isinstance(node, ast.Attribute)):
        public_object(node)
        if (kind := results.get(ast.unparse(node.value))) in members:
            assert node.attr in members[kind], ast.unparse(node)


def is_for_the_demo(block):
    return "import lifeledger" in block.text and '"data/patients.csv"' in block.text


@pytest.mark.parametrize("block", list(filter(is_for_the_demo, blocks("python"))), ids=str)
def test_python_runs_in_the_demos_folder(block, demo_project, monkeypatch):
    monkeypatch.chdir(demo_project.folder)
    names = {}
    exec(block.text, names)
    results = [each for each in names.values() if isinstance(each, Result)]
    assert results
    assert not [d for each in results for d in each.diagnostics if d.severity == "error"]
