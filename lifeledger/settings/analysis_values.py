"""Kinds of value that the settings of several analyses share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

_FEWEST_DRAWS = 20


def as_list(value: Any) -> Any:
    """One value stands for a list of one, and an array for a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, str | int | float) else value


def distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))


def check_table_draws(draws: int) -> None:
    if 0 < draws < _FEWEST_DRAWS:
        raise ValueError(f"table_draws must be 0, or at least {_FEWEST_DRAWS}. 200 is ample.")


Names = Annotated[tuple[str, ...], BeforeValidator(as_list), AfterValidator(distinct)]
