"""An entry's warnings, few enough to read: for the report, and for a refresh."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing

_MOST_WARNINGS = 40
# The names of diagnostics that put a whole fit in doubt.
_GRAVE = re.compile("converge|boundary")
# Not a digit inside a name, such as x1 or [T.2].
_NUMBER = re.compile(r"(?<= )-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


def condensed(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The gravest first. Those that differ only in their numbers are given once, with models."""
    raised = [each for each in diagnostics if each.severity != "ok"]
    raised.sort(key=lambda each: (each.severity != "error", not _GRAVE.search(each.name)))
    alike: dict[tuple[str, str], list[Diagnostic]] = {}
    for diagnostic in raised:
        wording = _NUMBER.sub("#", diagnostic.message) if diagnostic.model else diagnostic.message
        alike.setdefault((diagnostic.severity, wording), []).append(diagnostic)
    diagnostics = [_once(each) for each in alike.values()]
    if (rest := len(diagnostics) - _MOST_WARNINGS) > 0:
        more = f"{rest:,} more warnings are in the table diagnostics."
        return [*diagnostics[:_MOST_WARNINGS], Diagnostic("more", None, "warning", more)]
    return diagnostics


def _once(alike: Sequence[Diagnostic]) -> Diagnostic:
    first = alike[0]
    others = [each.model for each in alike[1:] if each.model and each.model != first.model]
    varied = ", with other numbers," * (len({each.message for each in alike}) > 1)
    likewise = f" Likewise{varied} for {listing(dict.fromkeys(others), most=12)}." if others else ""
    own = sum(each.model == first.model and each.message != first.message for each in alike)
    more = f" {own:,} more like it are in the table diagnostics." if own else ""
    return replace(first, message=first.message + likewise + more)
