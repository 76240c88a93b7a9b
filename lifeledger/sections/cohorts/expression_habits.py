"""SQL that runs, but means something else than it does in R or Stata."""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts.expressions import (
    Expression,
    FailedRow,
    Node,
    evaluate,
    nodes_of,
    operands,
    part_of,
)

_CALENDAR_UNITS = ("y", "yr", "year", "mon", "month", "quarter")
_QUOTED = re.compile(r"(['\"]).*?\1", re.S)
_DOUBLE_MINUS = re.compile(r"\S\s*--\.?\d")


def misread(expression: Expression, columns: Mapping[str, pl.Series]) -> Iterator[Diagnostic]:
    """`columns` holds what the expression reads, in the rows that matter."""
    causes = [
        cause
        for node in nodes_of(expression)
        for cause in (*_by_syntax(node, expression), *_by_values(node, expression, columns))
    ]
    if _DOUBLE_MINUS.search(_QUOTED.sub("x", expression.text)):
        causes.append("-- starts a comment, so the number after it is ignored. Write a - (-1)")
    for cause in dict.fromkeys(causes):
        yield Diagnostic("sql_meaning", None, "warning", f"In {expression.setting}, {cause}.")


def _by_syntax(node: Node, whole: Expression) -> Iterator[str]:
    name, parts = _operator(node), operands(node)
    if name == "log" and len(parts) == 1:
        yield "log() is to base 10. Write ln() for the natural logarithm, or log10()"
    elif name in ("^", "**") and _is_negated(parts[0]) and not _is_bracketed(parts[0], node):
        yield "-a^2 means (-a)^2. Write -(a^2), or put (-a) in brackets"
    elif name in ("date_diff", "datediff") and len(parts) == 3:
        unit = str(parts[0].get("literal", {}).get("text")).lower().removesuffix("s")
        if unit in _CALENDAR_UNITS and all(part_of(whole, each).columns for each in parts[1:]):
            yield (
                "date_diff() counts the calendar's boundaries, so from 31 December to 1 January is "
                "one year and one month. For years elapsed write date_diff('day', first, last) / "
                "365.25, and for completed units date_sub()"
            )
    elif node["class"] == "CONJUNCTION" and any(map(_is_literal, parts)):
        yield "a value stands alone beside AND or OR, as in x = 1 OR 2. Write x IN (1, 2)"
    elif node["class"] == "COMPARISON":
        if any(_operator(x) in ("&", "|") and not _is_bracketed(x, node) for x in parts):
            yield (
                "& and | work on the bits of numbers, and before a comparison. Write AND, OR or "
                "x IN (1, 2); for bits, use brackets"
            )
        if "DISTINCT" not in node["type"] and any(_kind(each) == "NULL_LITERAL" for each in parts):
            yield "a comparison with NULL never holds. Write IS NULL or IS NOT NULL"


def _by_values(node: Node, whole: Expression, columns: Mapping[str, pl.Series]) -> Iterator[str]:
    def values(part: Node) -> pl.Series:
        rows = max(map(len, columns.values()), default=1)
        try:
            return evaluate(part_of(whole, part), columns, rows)
        except (FailedRow, InputError):  # the whole may guard this part, as CASE does
            return pl.repeat(False, rows, eager=True)

    if node["class"] == "CAST" and node["type_expr"]["type_name"].endswith(("INT", "INTEGER")):
        if _has_fractions(values(node["child"])):
            yield (
                "a cast to an integer rounds, where R's as.integer() and Stata's int() drop the "
                "fraction. Put floor() or round() inside it"
            )
    elif _operator(node) == "//" and _has_fractions(values(node)):
        yield "// keeps the fraction unless both sides are integers. Write floor(a / b)"
    elif ends := _upper_end(node):
        codes, last = values(ends[0]), ends[1]
        if codes.dtype == pl.String and (
            n := int((codes.str.starts_with(last) & (codes != last)).sum())
        ):
            yield (
                f"the text in {counted(n, 'row')} starts with the end of a range but sorts after "
                "it, as C20.9 does after C20. Compare its start alone, as in left(code, 3)"
            )
    elif (conditions := _conditions(node)) and any(x.has_nulls() for x in columns.values()):
        tests = pl.DataFrame(
            values(each).cast(pl.Boolean, strict=False).alias(str(at))
            for at, each in enumerate(conditions)
        )
        undecided = tests.select(pl.any_horizontal(pl.all()).is_null()).to_series()
        if undecided.any() and (n := int((undecided & values(node).is_not_null()).sum())):
            yield (
                f"a missing value leaves the tests undecided in {counted(n, 'row')}, so the last "
                'choice applies there. Start with "CASE WHEN x IS NULL THEN ...", to say what '
                "those rows get"
            )


def _upper_end(node: Node) -> tuple[Node, str] | None:
    """What is compared, and the last code of the range, in BETWEEN, <= and >."""
    if node["class"] == "BETWEEN":
        side, end = node["input"], node["upper"]
    elif node["type"] in ("COMPARE_LESSTHANOREQUALTO", "COMPARE_GREATERTHAN"):
        side, end = operands(node)
    else:
        return None
    text = end["literal"].get("text") if _kind(end) == "STRING" else None
    return (side, text) if text and text[-1].isdecimal() else None


def _conditions(node: Node) -> list[Node]:
    """Those of a CASE or an if()."""
    if _operator(node) == "if":
        return operands(node)[:1]
    return [each["when_expr"] for each in node.get("case_checks", ())]


def _operator(node: Node) -> str:
    return str(node.get("function_name", "")).lower()


def _kind(node: Node) -> str | None:
    return node["literal"]["kind"] if node["class"] == "CONSTANT" else None


def _is_literal(node: Node) -> bool:
    return _kind(node) not in (None, "BOOLEAN", "NULL_LITERAL")


def _is_negated(node: Node) -> bool:
    if node["class"] == "CONSTANT":
        return str(node["literal"].get("text")).startswith("-")
    return _operator(node) == "-" and len(operands(node)) == 1


def _is_bracketed(operand: Node, parent: Node) -> bool:
    """An operand with no brackets starts or ends where its parent does."""
    (start, end), (first, last) = _span(operand), _span(parent)
    return first < start and end < last


def _span(node: Node) -> tuple[int, int]:
    start = node.get("query_location", 0)
    return start, start + node.get("query_location_length", 0)


def _has_fractions(values: pl.Series) -> bool:
    if not values.dtype.is_numeric() or values.dtype.is_integer():
        return False
    numbers = values.cast(pl.Float64)
    return bool(((numbers - numbers.round()).abs().fill_nan(0) > 1e-6).any())
