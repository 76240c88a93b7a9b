"""Lifeledger's Python API. What docs/reference/python.md lists is promised; the rest is private."""

from importlib import import_module

__version__ = "0.2.0"

# Each section adds the public names of its own. `make docs` writes them all to `__init__.pyi`.
_SHARED = {
    "Diagnostic": "lifeledger.lifetable_models.diagnostics",
    "InputError": "lifeledger.lifetable_models.diagnostics",
    "dagster_definitions": "lifeledger.orchestration.definitions",
    "query": "lifeledger.warehouse.query",
}


def _homes() -> dict[str, str]:
    sections = import_module("lifeledger.sections.registry").SECTIONS.values()
    return _SHARED | {name: each.module_name("api") for each in sections for name in each.public}


def __getattr__(name: str) -> object:
    """Each name is imported on first use, so that commands start without loading the numerics."""
    if name == "__all__":
        return sorted([*_homes(), "calc"])
    if name == "calc":
        return import_module("lifeledger.calc")
    if name not in _homes():
        raise AttributeError(f"module 'lifeledger' has no attribute {name!r}")
    return getattr(import_module(_homes()[name]), name)


def __dir__() -> list[str]:
    return [*_homes(), "calc", "__version__"]
