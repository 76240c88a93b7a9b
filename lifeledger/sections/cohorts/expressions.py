"""The SQL expressions of a cohort's settings: checked as syntax trees, then run in a sandbox.

An expression sees one patient's row and nothing else, and gives the same value on every run.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import duckdb
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError

MAX_EXPRESSION_LENGTH = 20_000

Node = dict[str, Any]

_NODES = frozenset(
    {"BETWEEN", "CASE", "CAST", "COLLATE", "COLUMN_REF", "COMPARISON", "CONJUNCTION", "CONSTANT"}
    | {"FUNCTION", "OPERATOR", "TYPE"}
)
# A list of what is allowed, since DuckDB's catalogue does not mark every function that reads
# the clock, the settings or the machine, and each release adds more.
_FUNCTION_NAMES = """
    + - * / // % ** ^ || ~~ !~~ ~~* !~~* ~~~ ^@ & |
    abs sign round round_even trunc floor ceil ceiling sqrt cbrt exp ln log log2 log10 pow power
    mod fmod fdiv pi sin cos tan atan tanh greatest least isnan isinf isfinite
    coalesce ifnull nullif if
    lower upper lcase ucase trim ltrim rtrim left right substr substring length len strlen concat
    concat_ws contains starts_with ends_with prefix suffix instr strpos position replace translate
    reverse split_part string_split strip_accents like_escape not_like_escape ilike_escape
    regexp_matches regexp_full_match regexp_extract regexp_replace md5 sha256
    year quarter month week day dayofweek dayofyear decade isodow last_day make_date strptime
    try_strptime strftime date_part datepart date_diff datediff date_sub datesub date_trunc
    datetrunc date_add to_days to_weeks to_months to_years
    list_value list_contains list_position list_extract array_extract
"""
_FUNCTIONS = frozenset(_FUNCTION_NAMES.split())
_VALUE_TYPES = re.compile(
    r"BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL\(.*\)"
    r'|VARCHAR( COLLATE \w+)?|DATE|TIMESTAMP|"NULL"'
)
_SANDBOX = """
    SET temp_directory = '';
    SET GLOBAL autoinstall_known_extensions = false;
    SET GLOBAL autoload_known_extensions = false;
    SET enable_external_access = false;
    SET lock_configuration = true;
"""
_QUOTED = r"""(?:string )?(?P<mark>["'])(?P<part>.*)(?P=mark)"""
_EQUALITIES = {
    *("COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_IN", "COMPARE_NOT_IN"),
    *("COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM"),
}
_FINDERS = ("contains", "starts_with", "ends_with", "regexp_matches", "regexp_full_match")
_PATTERNS = {"~~": "LIKE", "!~~": "LIKE", "~~*": "ILIKE", "!~~*": "ILIKE"}
_PATTERNS |= {name: name for name in _FINDERS}
# What to write for the functions and operators of R and Stata.
_INSTEAD = {
    "ifelse if_else cond case_when": "CASE WHEN ... THEN ... ELSE ... END",
    "max pmax": "greatest(a, b)",
    "min pmin": "least(a, b)",
    "inlist c": "x IN (1, 2)",
    "inrange": "x BETWEEN 1 AND 2",
    "missing mi na": "x IS NULL",
    "mdy": "make_date(year, month, day)",
    "!": "NOT",
    "~=": "<>",
    "%%": "%",
}
_PLAIN_SELECT = {"type", "select_list", "from_table", "aggregate_handling"}


@dataclass(frozen=True)
class Expression:
    """A checked expression: the setting that holds it, its text and the columns that it reads."""

    setting: str
    text: str
    columns: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    """A part of an expression that tests `side` against a constant, by =, LIKE or a function."""

    side: Expression
    operator: str
    label: str
    is_text: bool


def connect() -> duckdb.DuckDBPyConnection:
    """A database in memory that can reach no file, network or extension, and spills no rows."""
    return _database(os.getpid()).cursor()


@cache
def _database(process: int) -> duckdb.DuckDBPyConnection:
    """One for each process: starting it takes longer than staging a small cohort."""
    connection = duckdb.connect()
    connection.execute(_SANDBOX).fetchall()
    return connection


@cache
def check_expression(setting: str, text: str) -> Expression:
    """Refuse anything but one expression on the columns of one row."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"{setting} is over {MAX_EXPRESSION_LENGTH:,} characters. Shorten it.")
    with connect() as connection:
        # Bare, text cannot close a bracket of ours; in brackets, it cannot add a clause.
        trees = [_parse(connection, setting, sql) for sql in (text, f"(\n{text}\n)")]
    columns = []
    for node in _nodes(trees[-1]):
        if node["class"] not in _NODES:
            raise InputError(
                f"{setting} may use only the columns of one row: no subquery, window, lambda, "
                "parameter or *."
            )
        if node["class"] == "FUNCTION" and node["function_name"].lower() not in _FUNCTIONS:
            name = node["function_name"]
            remedy = next(
                (f"Write {ours}." for names, ours in _INSTEAD.items() if name in names.split()),
                "Use arithmetic, text and date functions that depend on one row alone.",
            )
            raise InputError(f"{setting} calls {name}(), which is not allowed. {remedy}")
        if node["class"] == "COLUMN_REF":
            columns.append(".".join(node["column_names"]))
    return Expression(setting, text, tuple(dict.fromkeys(columns)))


@cache
def comparisons(expression: Expression) -> tuple[Comparison, ...]:
    """Every test of one column, or of a function of one, for a label."""
    found = []
    for node in nodes_of(expression):
        operator = "=" if node["type"] in _EQUALITIES else None
        if not (operator := operator or _PATTERNS.get(node.get("function_name", ""))):
            continue
        parts = operands(node)
        if operator in _FINDERS and parts[0]["class"] == "CONSTANT":
            continue
        sides = [each for each in parts if each["class"] != "CONSTANT"]
        if len(sides) == 1 and len((side := part_of(expression, sides[0])).columns) == 1:
            literals = [each["literal"] for each in parts if each["class"] == "CONSTANT"]
            found += [
                Comparison(side, operator, each["text"], each["kind"] == "STRING")
                for each in literals
                if each.get("text") and (len(literals) == 1 or operator not in _FINDERS)
            ]
    return tuple(found)


@cache
def nodes_of(expression: Expression) -> tuple[Node, ...]:
    """Every node of the syntax tree, each after its own operands."""
    with connect() as connection:
        return tuple(_nodes(_parse(connection, expression.setting, expression.text)))[::-1]


def operands(node: Node) -> list[Node]:
    if node["class"] == "COMPARISON":
        return [node["left"], node["right"]]
    return [each["expression"] for each in node.get("arguments", ())] or node.get("children", [])


def part_of(whole: Expression, node: Node) -> Expression:
    """A node, as an expression of its own."""
    select = {"type": "SELECT_NODE", "select_list": [node], "from_table": {"type": "EMPTY"}}
    select |= {"cte_map": {}, "aggregate_handling": "STANDARD_HANDLING"}
    tree = json.dumps({"error": False, "statements": [{"node": select}]})
    with connect() as connection:
        ((sql,),) = connection.execute("SELECT json_deserialize_sql(?)", [tree]).fetchall()
    names = (".".join(n["column_names"]) for n in _nodes(node) if n["class"] == "COLUMN_REF")
    return Expression(whole.setting, sql.removeprefix("SELECT "), tuple(dict.fromkeys(names)))


def evaluate(expression: Expression, columns: Mapping[str, pl.Series], rows: int) -> pl.Series:
    """The expression's value in each of `rows` rows; `columns` holds all that it reads."""
    # SQL names ignore case, so "Age" and "age" in one expression are one column.
    used = {name.lower(): columns[name] for name in expression.columns}
    frame = pl.DataFrame(used or {"row": pl.int_range(rows, eager=True)})
    query = f"SELECT (\n{expression.text}\n) AS value FROM patients"
    with connect() as connection:
        # DuckDB's messages quote values, so they are passed on only from a run with no rows.
        for candidate in _readings(frame):
            try:
                connection.register("patients", candidate.clear().to_arrow())
                (kind,), frame = connection.sql(query).types, candidate
                break
            except duckdb.Error as error:
                cause = _gist(error, expression.text)
        else:
            raise InputError(f"{expression.setting} cannot be run: {cause}")
        if not _VALUE_TYPES.fullmatch(str(kind)):
            raise InputError(
                f"{expression.setting} gives {kind}, but must give a number, text, a date or "
                "true/false. For days between dates, use date_diff('day', first, last)."
            )
        value = _run(connection, query, frame)
        if value is None:
            raise FailedRow(_first_failure(connection, query, frame))
    return value


def _readings(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A month written 03 is text, for its leading zero, but arithmetic takes it as a number."""
    yield frame
    padded = []
    for text in frame.select(pl.col(pl.String)):
        for kind in (pl.Int64, pl.Float64) if text.str.contains(r"^0\d").any() else ():
            if (numbers := text.cast(kind, strict=False)).null_count() == text.null_count():
                padded.append(numbers)
                yield frame.with_columns(numbers)
                break
    if len(padded) > 1:
        yield frame.with_columns(padded)


class FailedRow(Exception):
    """An expression failed on the data, first in the row at `position`."""

    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


def _run(
    connection: duckdb.DuckDBPyConnection, query: str, frame: pl.DataFrame
) -> pl.Series | None:
    try:
        connection.register("patients", frame.to_arrow())
        return connection.sql(query).pl().to_series()
    except (duckdb.Error, pl.exceptions.PolarsError, OSError):
        return None


def _first_failure(connection: duckdb.DuckDBPyConnection, query: str, frame: pl.DataFrame) -> int:
    start, end = 0, frame.height
    while end - start > 1:
        middle = (start + end) // 2
        if _run(connection, query, frame[start:middle]) is None:
            end = middle
        else:
            start = middle
    return start


def _parse(connection: duckdb.DuckDBPyConnection, setting: str, text: str) -> Any:
    serialise = "SELECT json_serialize_sql(?, skip_null := true, skip_empty := true)"
    try:
        parsed = json.loads(connection.execute(serialise, [f"SELECT {text}"]).fetchall()[0][0])
    except (duckdb.Error, RecursionError):
        raise InputError(f"{setting} is nested too deeply. Split it up with derive.") from None
    if parsed["error"]:
        cause = _gist(parsed["error_message"], text)
        raise InputError(f"{setting} is not one SQL expression: {cause}")
    nodes = [statement["node"] for statement in parsed.get("statements", [])]
    if (
        len(nodes) != 1
        or not {key for key, value in nodes[0].items() if value} <= _PLAIN_SELECT
        or len(nodes[0]["select_list"]) != 1
        or nodes[0]["from_table"]["type"] != "EMPTY"
    ):
        raise InputError(f"{setting} must be a single expression, not a list or a query.")
    return nodes[0]["select_list"]


def _nodes(tree: Any) -> Iterator[Node]:
    waiting = [tree]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            if "class" in item:
                yield item
            waiting.extend(item.values())
        elif isinstance(item, list):
            waiting.extend(item)


def position_of(part: str, text: str) -> str:
    """For a message that must not quote `part`, since a filter may name patients."""
    found = re.search(rf"(?<!\w){re.escape(part)}", text)
    return f"the text at character {found.start() + 1}" if found else "some text"


def _gist(error: object, text: str) -> str:
    """The first line of DuckDB's message, less the words of the expression that it quotes."""

    def unquoted(quoted: re.Match[str]) -> str:
        part = quoted["part"]
        return position_of(part, text) if part in text and re.search(r"\w", part) else quoted[0]

    first_line = re.sub(r"^[A-Za-z ]+ Error: ", "", str(error).strip().splitlines()[0])
    return re.sub(_QUOTED, unquoted, first_line).rstrip(".!") + "."
