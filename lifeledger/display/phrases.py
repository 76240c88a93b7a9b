"""Phrases that several paragraphs share."""

from collections.abc import Iterable, Sequence

from lifeledger.display.version import Version


def joined(items: Iterable[object]) -> str:
    *others, last = [f"{each:.4g}" if isinstance(each, float) else str(each) for each in items] or [
        ""
    ]
    return f"{', '.join(others)} and {last}" if others else last


def in_years(times: Sequence[float]) -> str:
    return f"{joined(times)} {'year' if list(times) == [1] else 'years'}"


def years(first: int | None, last: int | None) -> str:
    return f"{first or ''}" if first == last else f"{first} to {last}"


def period(middle: int, length: int) -> str:
    """The run of years that is filed under `middle`."""
    first = middle - (length - 1) // 2
    return years(first, first + length - 1)


def filed(length: int) -> str:
    """For the caption of a figure over time."""
    return f" Each year is the middle of {length} that were pooled." * (length > 1)


def source(entry: Version, section: str, setting: str) -> str:
    """An input as the settings name it, with the version that was used."""
    name = setting.partition("@")[0]
    version = setting.partition("@")[2] if f"{section}.{name}" not in entry.inputs else None
    version = entry.inputs.get(f"{section}.{name}", version)
    return f'"{name}" (version {version})' if version else f'"{name}"'


def population(entry: Version, life_table: str | None, all_groups: Sequence[str]) -> str:
    """Where an analysis's expected mortality came from."""
    if life_table is None:
        return "Population hazards were supplied with the cohort."
    pooled = f", with all groups of {joined(all_groups)} together" if all_groups else ""
    return (
        f"Population hazards came from the life table {source(entry, 'life_tables', life_table)}"
        f"{pooled}, summed exactly over each patient's path through age and calendar year."
    )


def table_uncertainty(draws: int, seed: int) -> str:
    if not draws:
        return "Population hazards were taken as known."
    return f"They include the life table's uncertainty, from {draws:,} draws (seed {seed})."
