"""What may be said of an error in SQL that reads private rows."""

import difflib
import re

import duckdb

WITHHELD = "The rest of the message is withheld, since it may quote a private row."
# Raised before any row is read. A PIVOT, whose columns come from rows, is refused before them.
_OF_THE_TEXT = (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException)


def without_literals(message: str) -> str:
    """A quoted value in the user's SQL may be a patient's number."""
    return re.sub(r"\d{5,}", "...", re.sub(r"(?<![A-Za-z])'.*'", "'...'", message))


def duckdb_problem(error: Exception, private: bool) -> str:
    # Without its excerpt, whose line numbers are not the file's.
    said = " ".join(str(error).partition("\n\nLINE")[0].split())
    if not private:
        return said
    if isinstance(error, (*_OF_THE_TEXT, duckdb.PermissionException)):
        return without_literals(_with_near_names_only(said))
    kind = re.match(r"[A-Za-z ]{1,30} Error\b", said)
    column = re.search(r'when casting from source column ("?\w+"?)$', said)
    where = f" in the column {column[1]}" if column else ""
    remedy = " Usually text meets a number or a date: convert it with try_cast."
    return f"{kind[0] if kind else 'Error'}{where}. {WITHHELD}{remedy * ('Conver' in said[:10])}"


def _with_near_names_only(message: str) -> str:
    """DuckDB lists a table's columns. In a file with no header, they are a patient's values."""
    cause, _, listed = message.partition(" Candidate bindings:")
    wanted, candidates = re.findall(r'"([^"]*)"', cause), re.findall(r'"([^"]*)"', listed)
    near = difflib.get_close_matches(wanted[-1], candidates, n=1) if wanted else []
    return f'{cause} Did you mean "{near[0]}"?' if near else cause
