"""Labels in a cohort's settings that no row has.

A condition may name a patient, so its text is given by position. A label from the file is quoted
only if many rows share it and its column is one of categories.
"""

from collections.abc import Iterator, Mapping

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.labels import as_text, code_of
from lifeledger.readers.unmatched import advice, shared_labels
from lifeledger.sections.cohorts.expressions import (
    Comparison,
    Expression,
    FailedRow,
    comparisons,
    evaluate,
    position_of,
)
from lifeledger.sections.cohorts.records import Records


def unmatched_labels(records: Records) -> Iterator[Diagnostic]:
    for message in dict.fromkeys([*_in_expressions(records), *_in_impute(records)]):
        yield Diagnostic("unmatched_label", None, "warning", message)


def unmatched_in(
    expression: Expression, columns: Mapping[str, pl.Series], records: Records | None = None
) -> Iterator[str]:
    """`records` know the file's value labels, which a staged cohort no longer has."""
    setting = expression.setting
    for each in comparisons(expression):
        written = each.side.columns[0]
        name = records.resolve(setting, written) if records else columns[written].name
        try:
            values = evaluate(each.side, columns, len(columns[written]))
        except (FailedRow, InputError):  # the whole may guard this part, as CASE does
            continue
        if values.dtype == pl.String and not _is_met(each, values, _coded(records, name)):
            remedy = _remedy(records, name, each.label, values)
            yield (
                f'{setting} compares "{name}" with {position_of(each.label, expression.text)}, '
                f"which no row has. {remedy}"
            )


def _in_expressions(records: Records) -> Iterator[str]:
    for expression, columns in list(records.evaluated.values()):
        yield from unmatched_in(expression, columns, records)


def _is_met(comparison: Comparison, values: pl.Series, coded: Mapping[str, str]) -> bool:
    labels = values.drop_nulls().unique()
    if not comparison.is_text:
        return not coded or code_of(comparison.label) in map(code_of, labels)
    if comparison.operator == "=":
        return comparison.label in labels
    pattern = comparison.label.replace("'", "''")
    is_function = comparison.operator.islower()
    text = "{}(label, '{}')" if is_function else "label {} '{}'"
    test = Expression("", text.format(comparison.operator, pattern), ("label",))
    return bool(evaluate(test, {"label": labels}, len(labels)).any())


def _in_impute(records: Records) -> Iterator[str]:
    for name, how in records.cells.settings.impute.items():
        if not how.missing or not records.was_read(name):
            continue
        values = as_text(records.as_written(name))
        present = {"", *map(code_of, values.drop_nulls().unique())}
        for label in how.missing:
            if code_of(label) not in present:
                remedy = _remedy(records, name, label, values)
                yield f'impute.{name}.missing has "{label}", which no row has. {remedy}'


def _coded(records: Records | None, name: str) -> Mapping[str, str]:
    if name == "sex" or records is None:
        return {}
    return records.cells.table.value_labels(records.layout.headings.get(name, name))


def _remedy(records: Records | None, name: str, label: str, values: pl.Series) -> str:
    if name == "sex":
        return "Whatever the file's codes, sex is 'male' or 'female' here."
    coded = {} if name == "id" else _coded(records, name)
    counts = values.drop_nulls().alias("label").value_counts()
    safe = set() if name == "id" else shared_labels(values)
    coded = {code: text for code, text in coded.items() if text in safe or counts.height <= 20}
    said = advice(label.strip("%"), safe | set(coded.values()), coded, private=True)
    if said == "Check its spelling." and code_of(label) in map(code_of, counts["label"]):
        return "Check its capitals, spaces and leading zeros."
    return said
