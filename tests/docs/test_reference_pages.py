"""docs/reference/ says what the code does, and says it of everything."""

import dataclasses
import inspect

import pytest

import lifeledger
from docs.generate import FOLDER, PAGES, STUB, page_text
from docs.generators import stub
from docs.generators.python import PROMISED
from lifeledger.sections.result import Result


@pytest.mark.parametrize("name", PAGES)
def test_the_page_is_up_to_date_and_describes_everything(name):
    text = page_text(name)
    assert (FOLDER / name).read_text(encoding="utf-8") == text, "Run `make docs`."
    assert [line for line in text.splitlines() if line.endswith("|  |")] == []


def test_every_exported_class_lists_its_members_and_has_them():
    exported = [getattr(m, name) for m in (lifeledger, lifeledger.calc) for name in m.__all__]
    assert {*filter(inspect.isclass, exported), Result} == set(PROMISED)
    for kind in filter(dataclasses.is_dataclass, PROMISED):
        promised = {*PROMISED[kind], *(PROMISED[Result] if issubclass(kind, Result) else ())}
        assert promised <= {*dir(kind), *(field.name for field in dataclasses.fields(kind))}


def test_the_stub_is_up_to_date():
    assert STUB.read_text(encoding="utf-8") == stub.text(), "Run `make docs`."
