"""The types of settings that hold a file's labels."""

from typing import Annotated, Any

from pydantic import BeforeValidator


def _as_label(value: Any) -> Any:
    """Labels are compared as text, so `2018` and `"2018"` mean the same."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, int | float) else value


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Label = Annotated[str, BeforeValidator(_as_label)]
Labels = Annotated[tuple[Label, ...], BeforeValidator(as_list)]
