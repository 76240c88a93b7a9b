"""From a staged cohort with missing values to its imputations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
import polars.selectors as cs

from lifeledger.estimation import imputation
from lifeledger.estimation.imputation import MISSING, Incomplete
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.readers.problems import counted
from lifeledger.sections.cohorts.columns import POPULATION_HAZARD, SPELLINGS
from lifeledger.sections.cohorts.completions import Completions
from lifeledger.sections.cohorts.records import Records
from lifeledger.sections.cohorts.rules import canonical_order

_MOST_LEVELS, _MOST_PREDICTOR_LEVELS = 30, 200
_MOST_CODES = 10  # whole numbers with no more distinct values than this are categories
_MOST_COPIES = 10_000_000
_SAME_TIME = 1e-9  # years
_OF_A_SPELL = ("entry_years", "weight", *POPULATION_HAZARD)


@dataclass(frozen=True, repr=False)
class Imputed:
    """The patients with null wherever a value is imputed, those values, and their account."""

    frame: pl.DataFrame
    completions: Completions | None
    missing: pl.DataFrame
    diagnostics: tuple[Diagnostic, ...]


def impute(records: Records, frame: pl.DataFrame, in_file: pl.Series) -> Imputed:
    """`frame` has the kept rows, and `in_file` their positions among the `records`."""
    settings = records.cells.settings
    targets = sorted(settings.impute)
    derived = _checked_dependants(records, frame, targets)
    using = {name: _predictors(records, frame, name, derived) for name in targets}
    ids = records.column("id").gather(in_file) if records.has("id") else None
    needed = {*targets, *(each for names in using.values() for each in names)}
    patients, owner = _patients(frame, ids, targets, sorted(needed))
    missing = _account(patients, using, settings.imputations)
    diagnostics = tuple(_diagnostics(records, missing, [*targets, *derived]))
    lacks = patients.select(pl.any_horizontal(pl.col(targets).is_null())).to_series().to_numpy()
    if not lacks.any():
        return Imputed(frame, None, missing, diagnostics)

    copies = _copies(patients["weight"].to_numpy(), lacks)
    people = patients[np.repeat(np.arange(copies.size), copies)]
    weight = people["weight"].to_numpy() / np.repeat(copies, copies)
    entry, exit_, died = people["entry_years", "time_years", "status"].to_numpy().T
    age = people["age_years"].to_numpy() if "age_years" in people.columns else None
    outcome = imputation.outcome_terms(entry, exit_, died, weight, age)
    levels, variables = {}, []
    for name in targets:
        levels[name], codes = _coded(people[name], weight)
        terms = [_terms(people[each], weight) for each in using[name] if each != "age_years"]
        variables.append(Incomplete(codes, np.column_stack([outcome, *terms])))

    rows = np.flatnonzero(lacks[owner])
    repeats = copies[owner[rows]]
    positions = np.repeat(rows, repeats)
    nth = np.arange(positions.size) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    person = (np.cumsum(copies) - copies)[owner[positions]] + nth
    fills = []
    for drawn in imputation.impute(variables, weight, settings.imputations, settings.seed):
        fill = {n: levels[n].gather(c[person]) for n, c in zip(targets, drawn, strict=True)}
        fill = records.derived_again(derived, in_file.gather(positions), fill)
        frame = frame.with_columns(_widened(frame[name], fill[name]) for name in derived)
        fills.append({name: _compact(values) for name, values in fill.items()})
    unknown = (
        pl.when(~pl.any_horizontal(pl.col(sources).is_null())).then(name).alias(name)
        for name, sources in derived.items()
    )
    completions = Completions.of(positions, fills, frame.height)
    return Imputed(frame.with_columns(unknown), completions, missing, diagnostics)


def _checked_dependants(
    records: Records, frame: pl.DataFrame, targets: list[str]
) -> dict[str, list[str]]:
    """The columns that are derived from imputed ones, each with those that it rests on."""
    derived = {}
    for name in sorted(records.cells.settings.derive):
        if sources := sorted(records.reads(name) & set(targets)):
            if name in targets or name in SPELLINGS.keys() - {"deprivation", "region"}:
                raise InputError(
                    f"derive.{name} reads {listing(sources)}, which is imputed, but the imputation "
                    f"model reads {name}. Derive it from columns that are not imputed."
                )
            derived[name] = sources
    for name in targets:
        if name not in frame.columns:
            known = records.resolve("impute", name)
            raise InputError(f'"impute" names {name}. Write the column\'s own name, {known}.')
        if not 2 <= (count := frame[name].drop_nulls().n_unique()) <= _MOST_LEVELS:
            raise InputError(
                f"impute.{name}: the column has {counted(count, 'known value')}, and a column of "
                f"2 to {_MOST_LEVELS} categories is needed. Group a measurement with derive, and "
                "impute the groups."
            )
    return {name: sources for name, sources in derived.items() if name in frame.columns}


def _predictors(
    records: Records, frame: pl.DataFrame, target: str, derived: dict[str, list[str]]
) -> list[str]:
    settings, setting = records.cells.settings, f"impute.{target}.using"
    names = {records.resolve(setting, each) for each in settings.impute[target].using}
    for name in sorted(names):
        if name in derived:
            raise InputError(
                f"{setting} has {name}, which is derived from the imputed "
                f"{listing(derived[name])}. Take it out: it is worked out after imputation."
            )
        if name not in frame.columns:
            raise InputError(f"{setting} has {name}, which is not a covariate. Take it out.")
        if frame[name].dtype == pl.String and frame[name].n_unique() > _MOST_PREDICTOR_LEVELS:
            raise InputError(
                f"{setting} has {name}, with over {_MOST_PREDICTOR_LEVELS} labels. Group them "
                "with derive, or take it out."
            )
    return sorted(names - {*settings.impute, "status", "time_years", "entry_years", "weight"})


def _patients(
    frame: pl.DataFrame, ids: pl.Series | None, targets: list[str], needed: list[str]
) -> tuple[pl.DataFrame, Integers]:
    """A row for each patient, as they were on entry, and the patient of each row of `frame`.

    The patients are in the order of their values, so that neither the order of the file nor the
    splitting of its rows changes a draw.
    """
    tumour = [name for name in ("diagnosis_date", "site") if name in frame.columns]
    patient = pl.int_range(frame.height, dtype=pl.UInt32, eager=True).alias(" patient")
    patients = frame.with_columns(patient)
    if (frame["entry_years"] > 0).any():
        if ids is None:
            _refuse_unlinked_spells(frame)
        else:
            spells = patients.with_columns(ids.alias(" id"), patient.alias(" position"))
            spells = spells.sort(" id", *tumour, "entry_years", " position")
            continues = (
                (pl.col(" id") == pl.col(" id").shift())
                & pl.all_horizontal(
                    True, *(pl.col(c).eq_missing(pl.col(c).shift()) for c in tumour)
                )
                & (pl.col("entry_years") >= pl.col("time_years").shift() - _SAME_TIME)
                & (pl.col("status").shift() == 0)
            ).fill_null(False)
            _refuse_changes(spells, continues, [*targets, "weight"])
            spells = spells.with_columns(((~continues).cum_sum() - 1).alias(" patient"))
            patient = spells.sort(" position")[" patient"]
            last = cs.by_name("time_years", "status")
            patients = (
                spells.drop(" id", " position")
                .group_by(" patient")
                .agg(last.last(), (~last - cs.by_name(" patient")).first())
            )
    first = dict.fromkeys(["time_years", "status", *needed, *canonical_order(frame)])
    order = [name for name in first if name not in _OF_A_SPELL]
    patients = patients.sort(*order, *(name for name in _OF_A_SPELL if name in frame.columns))
    rank = np.argsort(patients[" patient"].to_numpy())
    kept = cs.by_name("time_years", "status", "age_years", *_OF_A_SPELL, require_all=False)
    return patients.select(kept | cs.by_name(needed)), rank[patient.to_numpy()]


def _refuse_unlinked_spells(frame: pl.DataFrame) -> None:
    """Chance gives a few rows that seem to continue another; splitting gives many."""
    same = [name for name in ("sex", "diagnosis_date", "age_years") if name in frame.columns]
    ends = frame.filter(pl.col("status") == 0).select(*same, at=pl.col("time_years").round(9))
    starts = frame.filter(pl.col("entry_years") > 0).select(
        *same, at=pl.col("entry_years").round(9)
    )
    continuing = starts.join(ends, on=[*same, "at"], how="semi").height
    if continuing > 0.1 * starts.height:
        raise InputError(
            f'"impute" needs the column id: {counted(continuing, "row")} seem to continue another '
            "row's follow-up, and a patient's rows must get the same value. Add it, or name it "
            'with columns = { id = "..." }.'
        )


def _refuse_changes(spells: pl.DataFrame, continues: pl.Expr, names: list[str]) -> None:
    for name in names:
        if n := spells.select(
            (continues & pl.col(name).ne_missing(pl.col(name).shift())).sum()
        ).item():
            raise InputError(
                f'"impute" gives each patient one value, but {name} changes from one of a '
                f"patient's rows to the next {counted(n, 'time')}. Give all the rows of a patient "
                f"the same {name}."
            )


def _copies(weight: Floats, lacks: np.typing.NDArray[np.bool_]) -> Integers:
    """A weight counts as that many patients, and each gets a value of their own."""
    copies = np.where(lacks, np.ceil(weight), 1)
    if copies.sum() - copies.size > _MOST_COPIES:
        raise InputError(
            f'"impute" counts a weight as that many patients, and so would impute over '
            f"{_MOST_COPIES:,}. If these are sampling weights, scale them to a mean of 1."
        )
    return copies.astype(np.int64)


def _coded(values: pl.Series, weight: Floats) -> tuple[pl.Series, Integers]:
    """The levels, commonest first so that their names change nothing, and each value's place."""
    totals = pl.DataFrame({"level": values, "weight": weight}).drop_nulls()
    levels = (
        totals.group_by("level", maintain_order=True)
        .agg(pl.col("weight").sum().round(6))
        .sort("weight", descending=True, maintain_order=True)["level"]
    )
    codes = values.replace_strict(
        levels, range(len(levels)), default=MISSING, return_dtype=pl.Int64
    )
    return levels.alias(values.name), codes.to_numpy()


def _terms(values: pl.Series, weight: Floats) -> Floats:
    """A predictor's columns. Its own missing values are a category."""
    is_code = values.dtype.is_integer() and values.n_unique() <= _MOST_CODES
    if is_code or values.dtype in (pl.String, pl.Boolean):
        levels, codes = _coded(values.cast(pl.String).fill_null(""), weight)
        return imputation.indicators(codes, len(levels))
    numbers = values.to_physical().cast(pl.Float64)
    filled = numbers.fill_null(strategy="min").fill_null(0).to_numpy()
    flag = [numbers.is_null().to_numpy()] if numbers.has_nulls() else []
    return np.column_stack([imputation.standardised(filled, weight), *flag])


def _widened(column: pl.Series, fill: pl.Series) -> pl.Series:
    """A derived column may be whole numbers in just the rows that were known."""
    both = pl.concat(
        [each.clear().to_frame("x") for each in (column, fill)], how="vertical_relaxed"
    )
    return column.cast(both["x"].dtype)


def _compact(values: pl.Series) -> pl.Series:
    if values.dtype == pl.String:
        return values.cast(pl.Enum(values.drop_nulls().unique().sort()))
    return values.shrink_dtype() if values.dtype.is_integer() else values


def _account(patients: pl.DataFrame, using: dict[str, list[str]], count: int) -> pl.DataFrame:
    weight, age = patients["weight"], {"age_years"} & set(patients.columns)
    return pl.DataFrame(
        {
            "variable": name,
            "n": patients.height,
            "n_missing": patients[name].null_count(),
            "share_missing": float(weight.filter(patients[name].is_null()).sum())
            / float(weight.sum()),
            "imputations": count,
            "predictors": ", ".join(sorted({*names, *using, *age} - {name})),
        }
        for name, names in using.items()
    )


def _diagnostics(
    records: Records, missing: pl.DataFrame, varying: list[str]
) -> Iterator[Diagnostic]:
    for name, share in missing["variable", "share_missing"].iter_rows():
        if share == 0:
            message = (
                f"No value of {name} is missing, so none is imputed. List the labels that stand "
                f'for "not known" in impute.{name}.missing.'
            )
            yield Diagnostic("nothing_to_impute", 0, "warning", message)
        elif share > 0.5:
            message = f"{share:.0%} of {name} is missing, so results rest on the imputation model."
            yield Diagnostic("mostly_imputed", share, "warning", message)
    if read := sorted(records.reads("where", is_setting=True) & set(varying)):
        message = (
            f'"where" reads {listing(read)} before it is imputed, when missing values are NULL, '
            'so it does not select by the imputed values. For results by level, use "by".'
        )
        yield Diagnostic("where_before_imputation", None, "warning", message)
