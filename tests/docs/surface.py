"""All that a release promises, as names: `python -m tests.docs.surface` prints them."""

import inspect
from typing import Literal, get_args, get_origin

import lifeledger
from docs.generators.commands import every_command
from docs.generators.python import PROMISED
from docs.generators.tables import published_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Settings
from lifeledger.settings.service import ScheduleSettings, ServiceSettings


def settings_in(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{name}"
            yield from settings_in(field.annotation, f"{path}.{name}")
    elif get_origin(annotation) is Literal:
        yield from (f"{path}={choice}" for choice in get_args(annotation))
    else:
        for part in get_args(annotation):
            yield from settings_in(part, path)


def surface():
    """Each table, command, section, function and class, with the names that belong to it."""
    kinds = {name: each.entry_class() for name, each in SECTIONS.items() if each.written_by_user}
    kinds |= {"schedules": ScheduleSettings, "service": ServiceSettings}
    modules = (lifeledger, lifeledger.calc)
    exported = {name: getattr(module, name) for module in modules for name in module.__all__}
    return {
        **{
            f"[{name}]": {each[1:] for each in settings_in(kind, "")}
            for name, kind in kinds.items()
        },
        **{
            f"table {name}": {f"{each.name}:{each.type}" for each in table.columns}
            for name, table in published_tables().items()
        },
        **{
            f"lifeledger {name}": {flag for option in command.params for flag in option.opts}
            for name, command in every_command().items()
        },
        **{
            f"{name}()": set(inspect.signature(function).parameters) - {"settings"}
            for name, function in exported.items()
            if inspect.isfunction(function)
        },
        **{f"class {kind.__name__}": set(members) for kind, members in PROMISED.items()},
    }


if __name__ == "__main__":
    for owner, names in surface().items():
        print(owner, " ".join(sorted(names)), sep="\t")
