"""From a checked formula and a frame to the columns of a design.

patsy names the terms and chooses their coding. It is shown only the distinct values of each
category, because it reads categories one row at a time. Its own errors quote the data, so none
is passed on.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import reduce
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import patsy
import patsy.builtins
import polars as pl
import polars.selectors as cs
from patsy.categorical import categorical_to_int, guess_categorical

from lifeledger.estimation.excess.cohort import Columns
from lifeledger.estimation.excess.prediction_population import one_row_each
from lifeledger.estimation.formula_guard import (
    MATHEMATICS,
    check_factor,
    check_formula,
    check_meaning,
    labels_compared,
)
from lifeledger.estimation.net.strata import PERSONAL, people_in, singles_out
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import Floats

_EXPOSURE = ("entry_years", "weight")
_MOST_LEVELS = 100
_MOST_LISTED = 12
_MOST_COLUMNS = 300
_COLLINEAR = 1e-10  # an eigenvalue of the columns' correlation matrix
_NUMBER = r"^[-+]?[\d.,]*\d([eE][-+]?\d+)?$"

_AS_FIRST_RELEASED = ContextVar("as_first_released", default=False)


@contextmanager
def formulas_as_first_released() -> Iterator[None]:
    """For a stored model whose knots were placed by rows, and whose meaning went unchecked."""
    token = _AS_FIRST_RELEASED.set(True)
    try:
        yield
    finally:
        _AS_FIRST_RELEASED.reset(token)


class _Factor(patsy.EvalFactor):  # type: ignore[misc]
    """A factor whose data are a polars frame."""

    def __init__(self, code: str, columns: tuple[str, ...]) -> None:
        super().__init__(code)
        self.columns = list(columns)

    def memorize_chunk(self, state: Any, which_pass: int, data: pl.DataFrame) -> None:
        """Knots and means are the patients', whatever rows their follow-up comes in."""
        if not _AS_FIRST_RELEASED.get():
            data = one_row_each(data, self.columns)
        with self.explained():
            super().memorize_chunk(state, which_pass, self._arrays(data))

    def eval(self, memorize_state: Any, data: pl.DataFrame) -> Any:
        """What patsy sees as it works out the coding: every level, or a few rows of numbers."""
        sample = self.values(memorize_state, data.head(2))
        if not guess_categorical(sample):
            return sample
        result = self.values(memorize_state, data.select(self.columns).unique())
        if hasattr(result, "contrast"):
            # patsy names a level by its repr, which for NumPy's 2 is "np.int64(2)".
            result.data = result.data.tolist()
        levels = len(set(result.data if hasattr(result, "contrast") else result))
        if levels > _MOST_LEVELS:
            raise InputError(
                f"{self.code} has {levels:,} levels, and at most {_MOST_LEVELS} can be fitted. "
                'Group them with "derive", or use it as a number.'
            )
        people = people_in(data, *self.columns) if singles_out(levels, 0) else data
        if singles_out(levels, people.height):
            raise InputError(
                f"{self.code} has {levels:,} levels for {people.height:,} patients, so it holds "
                'their own values, not groups. Group them with "derive", or use it as a number.'
            )
        if levels == 1 and not getattr(result, "levels", None):
            raise _constant(self.code)
        if hasattr(result, "contrast") and not _AS_FIRST_RELEASED.get():
            _refuse_reference_by_position(self.code, result)
        return result

    def values(self, state: Any, data: pl.DataFrame) -> Any:
        with self.explained():
            return super().eval(state, self._arrays(data))

    def _arrays(self, data: pl.DataFrame) -> dict[str, Any]:
        return {name: data[name].to_numpy() for name in self.columns}

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except (patsy.PatsyError, ValueError, TypeError, NotImplementedError):
            raise InputError(
                f"The formula's term {self.code} cannot be worked out. Check its arguments, and "
                "that the values are within the range of any spline in it."
            ) from None


@dataclass(frozen=True)
class ModelFormula:
    """A formula with what it learnt from a cohort (levels, knots, means), for use on any rows."""

    text: str
    schema: Mapping[str, pl.DataType]  # of the columns that it uses
    design: Any

    @classmethod
    def learn(cls, text: str, cohort: pl.DataFrame, rows: pl.Series | None = None) -> Self:
        """`rows` are the patients' row numbers in their file, for messages."""
        words = [name for name, kind in cohort.schema.items() if _is_text(kind)]
        data = _usable(cohort, check_formula(text, words), rows)
        schema = dict(data.schema)
        if not _AS_FIRST_RELEASED.get():
            booleans = [name for name, kind in schema.items() if kind == pl.Boolean]
            integers = (each for each in data if each.dtype.is_integer())
            binary = [each.name for each in integers if each.is_between(0, 1).all()]
            check_meaning(text, booleans, [*words, *binary])
            _refuse_unseen_labels(text, data)
        if schema:
            further = (*_EXPOSURE, *(name for name in PERSONAL if name not in schema))
            data = data.with_columns(cohort.select(cs.by_name(*further, require_all=False)))
        try:
            terms = patsy.ModelDesc.from_formula(" ".join(text.splitlines())).rhs_termlist
        except (patsy.PatsyError, RecursionError):
            raise InputError(f"The formula {text!r} cannot be read. Check its operators.") from None
        codes = {each.code for term in terms for each in term.factors}
        factors = {code: _Factor(code, check_factor(code, words)) for code in codes}
        for code in sorted(codes):
            if _is_bare(factors[code]):
                _refuse_stray_text(code, data[factors[code].columns[0]], rows)
        checked = [patsy.Term([factors[each.code] for each in term.factors]) for term in terms]
        if any(len(term.factors) > 1 for term in checked):
            # An interaction's width is a product, so it is bounded before patsy names its columns.
            alone = _code(text, [patsy.Term([each]) for each in factors.values()], data)
            width = {
                each: info.num_columns or len(info.categories) - 1
                for each, info in alone.factor_infos.items()
            }
            _refuse_wide(sum(math.prod(width[each] for each in term.factors) for term in checked))
        design = _code(text, checked, data)
        _refuse_wide(len(design.column_names))
        return cls(text, schema, design)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.schema)

    def columns(self, people: pl.DataFrame) -> Columns:
        """The design for any rows, without its intercept."""
        data, design = _usable(people, self.variables, None), self.design
        for name, kind in self.schema.items():
            if _is_text(kind) != _is_text(data.schema[name]):
                wanted = "text" if _is_text(kind) else "a number"
                raise InputError(f'"{name}" must be {wanted}, as it is in the fitted cohort.')
        evaluated = {each: _evaluate(info, data) for each, info in design.factor_infos.items()}
        values = np.empty((len(design.column_names) - 1, people.height))
        terms: list[str] = []
        for term, subterms in list(design.term_codings.items())[1:]:
            for subterm in subterms:
                parts = [
                    subterm.contrast_matrices[each].matrix.T.take(evaluated[each], axis=1)
                    if each in subterm.contrast_matrices
                    else evaluated[each]
                    for each in subterm.factors
                ]
                values[len(terms) : len(terms) + subterm.num_columns] = reduce(_interact, parts)
                terms += [term.name()] * subterm.num_columns
        return Columns(tuple(design.column_names[1:]), values, tuple(terms))


def _code(text: str, terms: list[Any], data: pl.DataFrame) -> Any:
    functions = {name: getattr(np, name) for name in MATHEMATICS}
    names = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    try:
        return patsy.design_matrix_builders(
            [[patsy.INTERCEPT, *(term for term in terms if term.factors)]],
            lambda: iter([data]),
            patsy.EvalEnvironment([{**names, **functions, "np": SimpleNamespace(**functions)}]),
            NA_action=patsy.NAAction(NA_types=[]),
        )[0]
    except InputError:
        raise
    except (patsy.PatsyError, ValueError, TypeError, IndexError):
        raise InputError(
            f"The formula {text!r} cannot be coded. Check that each reference level occurs in "
            "the cohort, and is quoted if it is text."
        ) from None


def _refuse_unseen_labels(text: str, data: pl.DataFrame) -> None:
    """A misspelt label would put its patients among the rest."""
    for name, label in labels_compared(text):
        if name in data.columns and _is_text(data[name].dtype):
            levels = data[name].unique().sort().to_list()
            if label not in levels:
                raise InputError(
                    f"The formula compares {name} with {label!r}, which no patient has. "
                    + _choices(levels, data.height)
                )


def _refuse_reference_by_position(code: str, category: Any) -> None:
    """patsy reads a number that is no level as a position, but Stata's ib2. means a code."""
    reference = getattr(category.contrast, "reference", None)
    levels = sorted(set(category.data))
    if isinstance(reference, int) and reference >= 0 and reference not in levels:
        raise InputError(
            f"In {code}, no patient has the reference level {reference}. " + _choices(levels)
        )


def _choices(levels: list[Any], patients: int | None = None) -> str:
    if len(levels) > _MOST_LISTED or (patients and singles_out(len(levels), patients)):
        return "Use one of its levels."
    return f"Use one of its levels: {listing(map(repr, levels), most=_MOST_LISTED)}."


def _refuse_wide(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise InputError(
            f"The formula makes {columns:,} columns, and at most {_MOST_COLUMNS} can be fitted. "
            "Use fewer interactions, or fewer levels."
        )


def _interact(left: Floats, right: Floats) -> Floats:
    """All products of columns, the left-hand ones changing fastest, as patsy names them."""
    return (right[:, None] * left).reshape(-1, left.shape[1])


def _evaluate(info: Any, data: pl.DataFrame) -> Any:
    """A factor's numbers [column, row], or each row's position among its levels."""
    factor = info.factor
    if info.type == "numerical":
        values = np.asarray(factor.values(info.state, data), float).reshape(data.height, -1).T
        if unusable := int((~np.isfinite(values)).any(axis=0).sum()):
            raise InputError(
                f"The formula's term {factor.code} is not a finite number for {unusable:,} of the "
                'patients. Change the term, or leave them out with "where".'
            )
        return values
    distinct = data.select(factor.columns).unique()
    try:
        codes = categorical_to_int(
            factor.values(info.state, distinct), info.categories, patsy.NAAction(NA_types=[])
        )
    except patsy.PatsyError:
        raise InputError(
            f"{factor.code} has a level other than {listing(info.categories, most=12)}, which "
            "are those of the model. Use one of these."
        ) from None
    code = " code"  # no column's name starts with a space
    coded = distinct.with_columns(pl.Series(code, codes))
    joined = data.select(factor.columns).join(coded, on=factor.columns, maintain_order="left")
    return joined[code].to_numpy()


def _is_text(kind: pl.DataType) -> bool:
    return kind in (pl.String, pl.Categorical, pl.Enum)


def _is_bare(factor: _Factor) -> bool:
    """Whether a factor is a column as it stands, so that the column's type decides its coding."""
    return len(factor.columns) == 1 and ("(" not in factor.code or factor.code.startswith("Q("))


def _refuse_stray_text(code: str, column: pl.Series, rows: pl.Series | None) -> None:
    """One stray cell would turn a trend into categories, and be published as one of them."""
    if column.dtype != pl.String:
        return
    stray = ~column.str.contains(_NUMBER)
    if 0 < stray.sum() < len(column) / 2:
        raise InputError(
            f'"{column.name}" holds numbers, but text for {stray.sum():,} of the patients'
            f"{_first_row(stray, rows)}. If it is a number, correct those rows. If its values are "
            f"categories, write C({code}) in the formula."
        )


def _first_row(chosen: pl.Series, rows: pl.Series | None) -> str:
    return "" if rows is None else f", the first in row {rows.filter(chosen).min()!s}"


def _usable(frame: pl.DataFrame, names: tuple[str, ...], rows: pl.Series | None) -> pl.DataFrame:
    """The named columns, each with a value for everyone."""
    if missing := [f'"{name}"' for name in names if name not in frame.columns]:
        raise InputError(
            f"The formula uses {listing(missing)}, which the cohort lacks. It has "
            f'{listing(frame.columns, most=30)}. Correct the name, or make it with "derive".'
        )
    columns = []
    for column in frame.select(names):
        kind = column.dtype
        if _is_text(kind):
            column = column.cast(pl.String)
        elif kind.is_numeric():
            # Narrow integers would wrap round in a square.
            column = column.cast(pl.Int64 if kind.is_integer() else pl.Float64)
        elif kind != pl.Boolean:
            raise InputError(
                f'The formula uses "{column.name}", which is neither a number nor text. Make a '
                'number from it with "derive", such as year(diagnosis_date) - 2010.'
            )
        empty = ~column.is_finite().fill_null(False) if kind.is_float() else column.is_null()
        if empty.any():
            first = _first_row(empty, rows)
            raise InputError(
                f'"{column.name}" is empty for {empty.sum():,} of the patients{first}, and the '
                'formula uses it. Leave them out with "where", or fill it in with "derive".'
            )
        columns.append(column)
    return pl.DataFrame(columns)


def refuse_collinear(columns: Columns, weight: Floats) -> None:
    """Name the columns whose effects cannot be told apart, from each other or the baseline."""
    values = columns.values if weight.all() else columns.values[:, weight > 0]
    if not len(values):
        return
    if (flat := np.ptp(values, axis=1) == 0).any():
        raise _constant(listing(np.array(columns.names)[flat]))
    strengths, directions = np.linalg.eigh(np.atleast_2d(np.corrcoef(values)))
    involved = (np.abs(directions[:, strengths < _COLLINEAR]) > 1e-4).any(axis=1)
    if involved.any():
        raise InputError(
            f"The covariates {listing(np.array(columns.names)[involved], most=20)} are collinear: "
            "one is a sum of multiples of the others and a constant, so their effects cannot be "
            'told apart. Take one out of the formula (for cr, add constraints="center").'
        )


def _constant(name: str) -> InputError:
    return InputError(
        f"{name} is the same for every patient, so it is collinear with the baseline. Take it out "
        "of the formula, or join levels that nobody is in."
    )
