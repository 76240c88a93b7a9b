"""Kinds of value that the settings of baselines and of corrections share."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from lifeledger.estimation.formula_guard import check_formula
from lifeledger.settings.analysis_values import as_list
from lifeledger.settings.entry import rises, unknown_name


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    if not rises((0, *values)):
        raise ValueError("These must be above 0 and increasing, with none repeated.")
    return values


def _allowed(formula: str) -> str:
    check_formula(formula)
    return formula.strip() or "1"


def of_known_kind(union: Any) -> BeforeValidator:
    def check(value: Any) -> Any:
        value = {"kind": value} if isinstance(value, str) else value
        kinds = [get_args(each.model_fields["kind"].annotation)[0] for each in get_args(union)]
        if isinstance(value, Mapping) and "kind" not in value:
            raise ValueError(f'Add "kind", one of {", ".join(kinds)}.')
        if isinstance(value, Mapping) and value["kind"] not in kinds:
            raise ValueError(unknown_name("kind", str(value["kind"]), kinds))
        return value

    return BeforeValidator(check)


FormulaText = Annotated[str, AfterValidator(_allowed)]
Increasing = Annotated[
    tuple[float, ...], Field(max_length=100), BeforeValidator(as_list), AfterValidator(_increasing)
]
