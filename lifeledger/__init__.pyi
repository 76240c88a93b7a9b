# Written by `make docs`. Change the functions and their settings classes, not this file.
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from polars import DataFrame

from lifeledger import calc as calc
from lifeledger.estimation.excess.model import FittedModel as FittedModel
from lifeledger.lifetable_models.diagnostics import Diagnostic as Diagnostic
from lifeledger.lifetable_models.diagnostics import InputError as InputError
from lifeledger.orchestration.definitions import dagster_definitions as dagster_definitions
from lifeledger.sections.areas.api import Areas as Areas
from lifeledger.sections.background_mortality.api import BackgroundMortality as BackgroundMortality
from lifeledger.sections.cohorts.api import Cohort as Cohort
from lifeledger.sections.counts.api import Counts as Counts
from lifeledger.sections.excess_hazard.api import ExcessHazard as ExcessHazard
from lifeledger.sections.expected_mortality.api import expected_mortality as expected_mortality
from lifeledger.sections.extrapolation.result import Extrapolated as Extrapolated
from lifeledger.sections.life_tables.api import LifeTable as LifeTable
from lifeledger.sections.mortality_ratio.api import MortalityRatio as MortalityRatio
from lifeledger.sections.net_survival.api import NetSurvival as NetSurvival
from lifeledger.sections.standardised_rates.api import StandardisedRates as StandardisedRates
from lifeledger.warehouse.query import query as query

__version__: str
__all__ = [
    "Areas",
    "BackgroundMortality",
    "Cohort",
    "Counts",
    "Diagnostic",
    "ExcessHazard",
    "Extrapolated",
    "FittedModel",
    "InputError",
    "LifeTable",
    "MortalityRatio",
    "NetSurvival",
    "StandardisedRates",
    "background_mortality",
    "calc",
    "dagster_definitions",
    "expected_mortality",
    "extrapolate",
    "fit_excess_hazard",
    "fit_life_table",
    "mortality_ratio",
    "net_survival",
    "query",
    "read_areas",
    "read_cohort",
    "read_counts",
    "read_life_table",
    "standardised_rates",
]

def background_mortality(
    life_table: Any,
    *,
    cycles_per_year: float | None = None,
    cycle_days: float | None = None,
    horizon: float | None = None,
    discount_rate: float = 0.035,
    draws: int = 0,
    seed: int = 1,
    confidence: float = 0.95,
    year: int | None = None,
    rates: Literal["period", "cohort"] = 'period',
    sex: Literal["male", "female"] | None = None,
    male_share: float | None = None,
    deprivation: int | None = None,
    region: str | int | None = None,
    levels: Mapping[str, str | int] = {},
    start_age: float | None = None,
    start_age_sd: float | None = None,
    start_age_range: Sequence[float] | None = None,
    start_ages: Iterable[float] | None = None,
    start_age_weights: Iterable[float] | None = None,
    smr: float | None = None,
    smr_interval: Sequence[float] | None = None,
    smr_by_age: Iterable[Mapping[str, Any]] | None = None,
    excess_rate: float | None = None,
    excess_rate_interval: Sequence[float] | None = None,
    deale_observed: float | None = None,
    deale_background: float | None = None,
    wane_years: Sequence[float] | None = None,
) -> BackgroundMortality:
    """The probability of death in each cycle of an economic model, over a lifetime.

    `life_table` is a `LifeTable` or a frame of rates. The keywords are the settings of
    `[background_mortality.NAME]`, such as `sex="male", start_age=65, smr=2.5`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cycles = lifeledger.background_mortality(table, sex="male", start_age=65, smr=2).cycles

    Keywords:
        cycles_per_year: Cycles in a year: 12 for months, 0.2 for five years. Default 1.
        cycle_days: The cycle's length in days, instead: 7, 21 or 28, say.
        horizon: Years to model. Default: until the cohort has died out.
        discount_rate: The annual rate for discounted life years: 0.035 is 3.5%.
        draws: Draws to make for probabilistic sensitivity analysis.
        seed: The seed of the draws.
        confidence: The level of the results' intervals.
        year: The year in which the model starts. Default: the table's last that has counts and
            is not one of its `shock_years`.
        rates: "period" keeps the rates of `year` for life; "cohort" moves through the table's
            later years from 1 January of `year`, and then keeps its last that is no shock.
        sex: The sex of the whole cohort.
        male_share: The share of men at the start. It shifts with survival.
        deprivation: The deprivation group. Default: all.
        region: The region. Default: all.
        levels: Levels of the table's other dimensions, as in { ethnicity = "A" }.
        start_age: The exact age at the start, or the mean age with `start_age_sd`.
        start_age_sd: Makes ages normal, with this standard deviation.
        start_age_range: Where that normal distribution is cut. Default: the table's ages.
        start_ages: Any distribution of ages, instead of `start_age`.
        start_age_weights: A count or share for each of `start_ages`. Default: equal.
        smr: A standardised mortality ratio, which multiplies the rate. Default 1.
        smr_interval: The 95% interval of `smr`, from which it is drawn log-normally.
        smr_by_age: Ratios by attained age, instead of `smr`.
        excess_rate: Deaths per person-year, added after any ratio.
        excess_rate_interval: The 95% interval of `excess_rate`, from which it is drawn log-
            normally.
        deale_observed: The patients' life expectancy, which DEALE makes an excess rate.
        deale_background: The background life expectancy for DEALE. Default: the table's.
        wane_years: Between these two times, the adjustment fades evenly to nothing.
    """

def extrapolate(
    survival: Any,
    background: Any,
    *,
    cycles_per_year: float | None = None,
    cycle_days: float | None = None,
    horizon: float | None = None,
    discount_rate: float = 0.035,
    draws: int = 0,
    seed: int = 1,
    confidence: float = 0.95,
    rule: Literal["continue", "wane", "cure"] | None = None,
    until: float | None = None,
    model: str | None = None,
    model_years: float | None = None,
    by: Iterable[str] | str = (),
    profile: Mapping[str, str | bool | int | float | date] = {},
) -> Extrapolated:
    """Extend survival over a lifetime, with life expectancy and a table of cycles.

    Give a result of `fit_excess_hazard` and a life table; or a frame of `time_years` and
    `survival` and a result of `background_mortality`, whose hazard becomes the curve's floor.
    The keywords are the settings of `[extrapolation.NAME]`, such as `rule="wane", until=10`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> fit = lifeledger.fit_excess_hazard(cohort, table, formula="age_years")
        >>> years = lifeledger.extrapolate(fit, table, rule="wane", until=10).summary

    Keywords:
        cycles_per_year: Cycles in a year: 12 for months, 0.2 for five years. Default 1.
        cycle_days: The cycle's length in days, instead: 7, 21 or 28, say.
        horizon: Years to model. Default: until the cohort has died out.
        discount_rate: The annual rate for discounted life years: 0.035 is 3.5%.
        draws: Draws to make for probabilistic sensitivity analysis.
        seed: The seed of the draws.
        confidence: The level of the results' intervals.
        rule: The excess hazard after follow-up, or after the curve: keep its last value
            ("continue"), fall evenly to 0 ("wane") or drop to 0 ("cure"). Required, unless a
            curve covers every cycle.
        until: Years from the start at which the excess hazard reaches 0. Required for "wane";
            for "cure" the default is the end of the data.
        model: Which of its models. Default: the selected one.
        model_years: Years for which the model's own excess hazard is used, before the rule
            takes over. Default: the cohort's longest follow-up.
        by: Columns of the cohort to stratify by.
        profile: Values given to every patient, as in { age_years = 65, stage = 2 }. Derived
            columns follow from them.
    """

def fit_excess_hazard(
    cohort: Any,
    life_table: Any = None,
    *,
    times: Iterable[float] | float = (),
    by: Iterable[str] | str = (),
    patterns: Mapping[str, Mapping[str, bool | int | float | str | date]] = {},
    contrasts: Mapping[str, Mapping[str, Any]] = {},
    quantities: Iterable[Literal["net_survival", "excess_hazard", "crude_disease", "crude_other", "life_expectancy", "life_years_lost", "cure_fraction", "median", "median_uncured", "avoidable_deaths"]] | Literal["net_survival", "excess_hazard", "crude_disease", "crude_other", "life_expectancy", "life_years_lost", "cure_fraction", "median", "median_uncured", "avoidable_deaths"] = (),
    horizon: float | None = None,
    reference: str | None = None,
    standardise: str | None = None,
    standards: Mapping[str, Mapping[str, Any]] = {},
    all_groups: Iterable[str] | str = (),
    formula: str = '1',
    baseline: Mapping[str, Any] | str = ...,
    corrections: Mapping[str, Mapping[str, Any] | str] = ...,
    alternatives: Mapping[str, Mapping[str, Any]] = {},
    cluster: str | None = None,
    cluster_effect: Literal["averaged", "zero"] = 'averaged',
    cluster_entry: Literal["conditional", "unconditional"] | None = None,
    window: Sequence[date | str | int] | None = None,
    min_patients: int = 10,
    criterion: Literal["aic", "bic", "search_aic"] = 'aic',
    confidence: float = 0.95,
    table_draws: int = 0,
    seed: int = 1,
) -> ExcessHazard:
    """Fit a baseline and formula, and any `alternatives`, with each of the `corrections`.

    `cohort` is a frame of patients or the result of `read_cohort`, and `life_table` a frame or a
    `LifeTable`; leave it out if the cohort has pop_rate and pop_cumhaz. The keyword arguments are
    the settings of an `[excess_hazard.NAME]` entry.

    References:
        Estève et al. (1990), Stat Med 9:529-38.
        Touraine et al. (2020), Stat Methods Med Res 29:122-36, for `by_level`.
        Mba et al. (2020), BMC Med Res Methodol 20:268, for `breakpoints`.
        Rubio et al. (2019), doi:10.1093/biostatistics/kxz017, for `frailty`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> fit = lifeledger.fit_excess_hazard(cohort, table, formula="C(sex) + age_years")

    Keywords:
        times: Years at which to predict. Default: up to 20 round times in follow-up.
        by: Columns whose combinations each get predictions.
        patterns: Values to predict for, by name. Derived columns follow from them, and a
            covariate that a pattern leaves out is averaged over the cohort.
        contrasts: Standardised contrasts, by name: for the cohort, and within by.
        quantities: What to predict besides net survival and the excess hazard.
        horizon: Years up to which life expectancy, years lost and medians are found. Default: a
            lifetime.
        reference: A SQL condition for the patients that predictions average over. Only those
            followed from diagnosis count, unless it names entry_years.
        standardise: An age standard: icss1, icss2, icss3, icss_prostate, or a key of standards.
            Unstandardised rows are kept too.
        standards: Your own age standards, by name.
        all_groups: Dimensions of the table for which to use its rows for all groups together.
        formula: The covariates, as a patsy formula. The baseline carries the intercept.
        baseline: The form of the excess hazard over time. Default: a cubic spline.
        corrections: The models, by name. Default: "esteve", with no correction.
        alternatives: Other formulas or baselines, by name. Each is fitted with each correction,
            as the model ALTERNATIVE/CORRECTION.
        cluster: A column, such as the hospital, whose values each have a normal random
            intercept on the log excess hazard.
        cluster_effect: Whether predictions are averaged over clusters, or for effect 0.
        cluster_entry: Whether the likelihood conditions on all of a cluster's late entrants
            having lived to enter. Default: it does, unless there is a window.
        window: The period approach: the first and last year, or date, that count.
        min_patients: An estimate for a level or cluster of fewer patients is marked as
            suppressed.
        criterion: What selects a model. search_aic is AIC plus a charge for any search.
        confidence: The level of every interval.
        table_draws: Draws of a fitted life table, whose uncertainty then widens the intervals.
            Each refits every model.
        seed: The seed of the draws.
    """

def fit_life_table(
    counts: Any,
    *,
    most_deprived: int | None = None,
    standard: LifeTable | Any = None,
    by: Iterable[str] | None = None,
    period_years: int = 1,
    method: Literal["penalised", "flexible_poisson", "flexible_relational", "brass", "ewbank", "elandt_johnson", "observed"] | None = None,
    years: Sequence[int] | None = None,
    pool_years: bool = False,
    fit_ages: Sequence[int] | None = None,
    without_causes: Iterable[str] | str = (),
    birth_cohort: bool | None = None,
    top_age: int | None = None,
    knots: Iterable[float] | Literal["search", "percentiles"] = 'search',
    interaction_knots: Iterable[float] | None = None,
    year_knots: Iterable[float] | None = None,
    young_ages: Literal["midpoint", "coale_demeny"] = 'midpoint',
    closure: Literal["kannisto"] | None = None,
    future: Literal["carry", "project"] = 'carry',
    trend_years: int = 10,
    shock_years: Iterable[int] = (),
    shock_rates: Literal["observed", "trend"] = 'observed',
    confidence: float = 0.95,
    seed: int = 1,
) -> LifeTable:
    """Make a life table from a frame of counts, or from a frame of ready-made rates.

    The keywords are the settings of `[life_tables.NAME]`, except that `standard` is a `LifeTable`
    or a frame of rates. `most_deprived` is the level of deprivation that is the most deprived.

    References:
        Rachet et al. (2015), BMC Public Health 15:1240, for `flexible_poisson`.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv")
        >>> table = lifeledger.fit_life_table(counts, by=["sex"], years=[2010, 2014])

    Keywords:
        by: The dimensions to keep; counts are summed over the rest. Default: all.
        period_years: Pool every run of this many years within `years`, and file it under its
            middle year: the earlier, if there are two.
        method: How counts become rates. Default: "penalised". A ready-made table is used as it
            is, unless "elandt_johnson" or a relational method is named to expand it.
        years: The table's first and last year. Default: those of the data. Years past the data
            are filled as `future` says.
        pool_years: Make one table from the years summed, filed under the middle year.
        fit_ages: The first and last age whose counts are used. An open band is used if it
            starts within them. The table starts at the first. Default: all.
        without_causes: Causes whose deaths are left out, as patterns like those of `keep`. The
            person-years stay, which takes causes to be independent.
        birth_cohort: A term for year of birth in "penalised". By default it is there if the
            counts have single ages in five or more years, and never makes a rate fall with age
            after 40. `true` fits it to any counts, with no such limit.
        top_age: The last row, an open band. Default: 110, or the input's own for "observed" and
            ready-made tables, which only `closure` lengthens.
        knots: The age knots of "flexible_poisson", outer ones included; or "search", the rule
            that Rachet et al. recommend; or "percentiles", that of their simulation.
        interaction_knots: The age knots of the effects of groups and years. Default: `knots`.
        year_knots: The year knots of "flexible_poisson". Default: two to five, by AIC.
        young_ages: Where "flexible_poisson" stands the bands 0 and 1-4. "coale_demeny", their
            mean ages at death, is for banded counts with high child mortality.
        closure: Replace the last row of an "observed" or ready-made table with single ages to
            `top_age`, from Kannisto's curve.
        future: Fill years past the data with the last ordinary year's rates, or project each
            age's trend, with limits that allow for the trend to change.
        trend_years: How many of the latest years set the trend that is projected.
        shock_years: Years such as 2020 and 2021, which are kept out of the trend.
        shock_rates: Give shock years their own rates, or those of the trend.
        confidence: The level of every interval.
        seed: Seeds the knot search and bootstrap intervals.
    """

def mortality_ratio(
    cohort: Any,
    life_table: Any = None,
    *,
    by: Iterable[str] | str = (),
    age_bands: Iterable[int] = (),
    year_bands: Iterable[int] = (),
    follow_up_bands: Iterable[float] = (),
    all_groups: Iterable[str] | str = (),
    confidence: float = 0.95,
    min_patients: int = 10,
) -> MortalityRatio:
    """The standardised mortality ratio, with exact Poisson intervals.

    Leave out `life_table` if the cohort has `pop_cumhaz`. The keywords are the settings of
    `[mortality_ratio.NAME]`, such as `by=["sex"], age_bands=[65, 75]`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> ratios = lifeledger.mortality_ratio(cohort, table, by=["sex"]).frame

    Keywords:
        by: Columns of the cohort to stratify by.
        age_bands: Attained ages at which to split follow-up, such as [65, 75].
        year_bands: Calendar years on whose 1 January to split follow-up.
        follow_up_bands: Years since diagnosis at which to split follow-up, such as [1, 5].
        all_groups: Dimensions of the table for which to use the rates of all groups together.
        confidence: The level of the intervals.
        min_patients: A stratum with fewer patients is marked as suppressed.
    """

def net_survival(
    cohort: Any,
    life_table: Any,
    *,
    all_groups: Iterable[str] | str = (),
    estimator: Literal["pohar_perme", "ederer2", "ederer1", "hakulinen"] = 'pohar_perme',
    times: Iterable[float] | float = (1.0, 5.0),
    by: Iterable[str] | str = (),
    totals: Iterable[str] | str = (),
    approach: Literal["complete", "cohort", "period", "hybrid"] = 'complete',
    diagnosed: Iterable[Sequence[date | str | int]] | Sequence[date | str | int] = (),
    window: Iterable[Sequence[date | str | int]] | Sequence[date | str | int] = (),
    standardise: Mapping[str, Any] | str | None = None,
    standards: Mapping[str, Mapping[str, Any]] = {},
    interval: Literal["log", "log_log"] = 'log',
    confidence: float = 0.95,
    given: Iterable[float] | float = (),
    compare: Iterable[str] | str = (),
    compare_strata: Iterable[str] | str = (),
    contrasts: Mapping[str, Mapping[str, Any]] = {},
    intervals: Iterable[float] | float = (),
    median: bool = False,
    funnel: str | None = None,
    reference: Mapping[str, Any] | str | None = None,
    curve_points_per_year: int = 12,
    suppress: Mapping[str, Any] = ...,
    table_draws: int = 0,
    seed: int = 1,
    sensitivity: Mapping[str, Mapping[str, Any]] = {},
    closing_date: date | str | None = None,
) -> NetSurvival:
    """Net or relative survival without a model, with crude probabilities of death.

    The keywords are the settings of `[net_survival.NAME]`, such as `times=[1, 5], by=["sex"],
    standardise="icss1"`. In `sensitivity`, `life_table` is a table and `excess_hazard` is the
    result of `fit_excess_hazard` under that scenario's table. `reference`, or its `life_table`, is
    a table too. The cohort's `closing_date` is a keyword, for the cohort approach and Hakulinen.

    References:
        Pohar Perme, Stare and Estève (2012), Biometrics 68:113-20.
        Corazziari, Quinn and Capocaccia (2004), Eur J Cancer 40:2307-16, for the standards.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> survival = lifeledger.net_survival(cohort, table, times=[1, 5], by=["sex"]).frame

    Keywords:
        all_groups: Dimensions of the table for which to use the rates of all groups together.
        estimator: Pohar Perme is unbiased for net survival. The others are relative survival.
            Hakulinen needs the cohort's closing_date.
        times: Years since diagnosis to report.
        by: Columns of the cohort. Each combination is a stratum.
        totals: Variables of by that are also reported pooled.
        approach: Use all follow-up; only patients who could be followed to the last of times by
            the cohort's closing_date; only follow-up inside window; or that, with the latest
            registered patients followed from diagnosis.
        diagnosed: The first and last year, or date, of diagnosis. For the hybrid approach the
            last is where registration ends. With a list of periods, each is a stratum.
        window: The first and last year, or date, of a period or hybrid analysis. With a list of
            windows, each is a stratum.
        standardise: An age standard's name, or a table. Unstandardised rows are kept too.
        standards: Your own age standards, by name.
        interval: The scale of intervals. From 1 up, log stands in for log_log.
        confidence: The level of every interval.
        given: Years already survived, for conditional survival.
        compare: Variables whose curves are tested, within the other by variables.
        compare_strata: Variables that those tests are stratified by.
        contrasts: Pairs of strata whose difference is wanted, by name.
        intervals: The years at which net_survival_intervals is cut.
        median: Whether to fill net_survival_medians.
        funnel: A by variable, such as area, whose levels get funnel limits.
        reference: A common life table's name, or a table, for reference-adjusted figures.
        curve_points_per_year: How fine the grid of net_survival_curves is.
        suppress: The rules for small cells.
        table_draws: Draws of a fitted life table, whose uncertainty then widens the intervals.
            200 is ample.
        seed: The seed of the draws.
        sensitivity: Other assumptions about population mortality, by name.
        closing_date: Censor everyone on this day, and exclude later diagnoses.
    """

def read_areas(
    source: Any = None,
    /,
    *,
    format: Literal["delimited", "workbook", "parquet", "stata", "r_data", "sas", "spss", "seerstat", "excel_xml", "pc_axis", "fixed_width", "hmd", "ons_life_tables", "cdc_wonder", "un_wpp", "eurostat", "popmort", "ratetable"] | None = None,
    sheet: Iterable[str | float] | str | float = (),
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    positions: Mapping[str, Sequence[int]] = {},
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str | float] = {},
    sex_codes: Mapping[str, str | float] | None = None,
    text: Iterable[str | float] | str | float = (),
    missing: Iterable[str | float] | str | float = (),
    recode: Mapping[str, Mapping[str, str | float]] = {},
    deprivation: Mapping[str, Any] | None = None,
    years: Sequence[int] | None = None,
    most_deprived: int | None = None,
    periods: Iterable[Mapping[str, Any]] = (),
) -> Areas:
    """Read a look-up of small areas from a file or a frame, or from the files of `periods`.

    The keywords are the settings of an `[areas.NAME]` entry.

    Example:
        >>> areas = lifeledger.read_areas("data/areas.csv", deprivation={"score": "score"})

    Keywords:
        format: The file's format. Default: told from its content, never its name.
        sheet: The sheets of a workbook, or objects of an R data file, to read. `*` matches any
            text. Default: those that hold the data.
        header_row: The row of column headings, counted from 1. Default: found.
        encoding: The encoding of a text file, such as "cp1250". Default: Unicode if it is
            valid, else Windows-1252.
        separator: The character between cells; " " for any run of blanks. Default: found.
        positions: For records of fixed width, each column's first and last character, counted
            from 1: { year = [1, 4], sex = 5 }. Lines up to `header_row` are passed over.
        decimal: The decimal mark. Needed only when numbers such as 1.234 leave it open.
        columns: Our name = the file's heading, where the heading is not a usual one.
        sex_codes: The codes for sex, such as { male = 1, female = 0 }. Not needed for words, or
            for 1 = male and 2 = female.
        text: Columns that stay text, such as codes. Those with leading zeros always do.
        missing: Further marks that stand for an empty cell.
        recode: Labels to replace, by column: { age = { "85+" = "85-89" } }. Counts that get the
            same label are summed, and "Total" marks a total.
        deprivation: Make groups from a score and the column population. Default: the groups in
            the column deprivation, if there is one.
        years: The first and last year for which the look-up holds. Default: those in the
            columns year_from and year_to, or else all.
        most_deprived: Which group is the most deprived. Default for a score: 1. If a high score
            means less deprived, as a rank does, give the last group.
        periods: A look-up for each range of years, each with its `years` and `path` or
            `source`. Other options given for the entry hold for all of them.
    """

def read_cohort(
    source: Any,
    /,
    *,
    format: Literal["delimited", "workbook", "parquet", "stata", "r_data", "sas", "spss", "seerstat", "excel_xml", "pc_axis", "fixed_width", "hmd", "ons_life_tables", "cdc_wonder", "un_wpp", "eurostat", "popmort", "ratetable"] | None = None,
    sheet: Iterable[str | float] | str | float = (),
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    positions: Mapping[str, Sequence[int]] = {},
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str | float] = {},
    sex_codes: Mapping[str, str | float] | None = None,
    text: Iterable[str | float] | str | float = (),
    missing: Iterable[str | float] | str | float = (),
    recode: Mapping[str, Mapping[str, str | float]] = {},
    areas: str | None = None,
    unmatched_areas: Literal["refuse", "exclude"] = 'refuse',
    where: str | None = None,
    derive: Mapping[str, str] = {},
    max_follow_up: float | None = None,
    most_deprived: int | None = None,
    status_codes: Mapping[str, Any] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    date_origin: date | str | None = None,
    latest_year: int | None = None,
    add_half_year: bool = False,
    completed_time: Literal["days", "weeks", "months", "years"] | None = None,
    sites: Mapping[str, Any] | None = None,
    impute: Mapping[str, Mapping[str, Any]] = {},
    imputations: int = 20,
    seed: int = 1,
    keep_columns: Iterable[str] | str | None = None,
    rules: Literal["nordcan"] | None = None,
    ages: Sequence[int] | None = None,
    closing_date: date | str | None = None,
    death_certificate_only: str | None = None,
    autopsy_only: str | None = None,
    zero_follow_up: Literal["exclude", "one_day"] = 'exclude',
    partial_dates: Literal["refuse", "exclude", "midpoint"] = 'refuse',
    tumours: Literal["all", "first", "first_per_site"] = 'all',
    duplicates: Literal["exclude", "keep"] = 'exclude',
) -> Cohort:
    """Read patients from a file, a glob or a frame, and apply a cohort's rules.

    The keyword arguments are the settings of a `[cohorts.NAME]` entry, such as `columns`,
    `where`, `derive`, `max_follow_up` and `ages`.

    Example:
        >>> cohort = lifeledger.read_cohort("data/patients.csv", ages=[15, 99], max_follow_up=5)

    Keywords:
        format: The file's format. Default: told from its content, never its name.
        sheet: The sheets of a workbook, or objects of an R data file, to read. `*` matches any
            text. Default: those that hold the data.
        header_row: The row of column headings, counted from 1. Default: found.
        encoding: The encoding of a text file, such as "cp1250". Default: Unicode if it is
            valid, else Windows-1252.
        separator: The character between cells; " " for any run of blanks. Default: found.
        positions: For records of fixed width, each column's first and last character, counted
            from 1: { year = [1, 4], sex = 5 }. Lines up to `header_row` are passed over.
        decimal: The decimal mark. Needed only when numbers such as 1.234 leave it open.
        columns: Our name = the file's heading, where the heading is not a usual one.
        sex_codes: The codes for sex, such as { male = 1, female = 0 }. Not needed for words, or
            for 1 = male and 2 = female.
        text: Columns that stay text, such as codes. Those with leading zeros always do.
        missing: Further marks that stand for an empty cell.
        recode: Labels to replace, by column: { age = { "85+" = "85-89" } }. Counts that get the
            same label are summed, and "Total" marks a total.
        areas: The entry of [areas] that gives each row its region and deprivation; in Python,
            an `Areas`. The column area, or else region, holds the codes.
        unmatched_areas: For an area that the look-up lacks: stop, or leave out and count its
            rows.
        where: A SQL condition on one row. Only the rows where it is true are kept.
        derive: New columns, each a SQL expression on one row. A name such as time_years or
            status supplies that input column.
        max_follow_up: Censor everyone this many years after diagnosis.
        most_deprived: The level of deprivation that is the most deprived. A life table numbered
            the other way is then noticed.
        status_codes: The codes of status, if they are not 1 for dead and 0 for alive.
        date_order: The order of day, month and year in dates such as 01/02/2003.
        date_origin: Day 0 of dates that are bare day counts: 1960-01-01 for Stata and SAS,
            1970-01-01 for R, 1899-12-30 for spreadsheets.
        latest_year: A two-digit year is the latest that is not after this year. A year of birth
            is also never after diagnosis.
        add_half_year: Add half a year to ages that are given in whole years.
        completed_time: The unit in which follow-up was rounded down, as SEER's completed months
            are. Half of one is added.
        sites: Group ICD-10 codes into the column site. Other codes are excluded.
        impute: The categorical columns whose missing values are multiply imputed.
        imputations: How many times to impute. Every analysis pools them.
        seed: The seed of the imputations.
        keep_columns: The covariates to store, besides those that the settings derive, rename or
            impute from. Default: all.
        rules: A registry's rule set, which gives defaults for the rules below.
        ages: The youngest and oldest age at diagnosis kept, in completed years.
        closing_date: Censor everyone on this day, and exclude later diagnoses.
        death_certificate_only: A SQL condition that is true for cases known from a death
            certificate only, which are excluded.
        autopsy_only: A SQL condition that is true for cases found at autopsy, which are
            excluded.
        zero_follow_up: Exclude those whose follow-up ends on the day of diagnosis, or give them
            one day.
        partial_dates: For a date with no day or no month: stop, exclude the row, or take the
            middle of the possible days.
        tumours: Keep every tumour, each patient's first, or their first at each site. The last
            two need the column id, and the last also site.
        duplicates: What to do with a row that repeats another, id included.
    """

def read_counts(
    path: str | PathLike[str] | None = None,
    *,
    source: str | None = None,
    format: Literal["delimited", "workbook", "parquet", "stata", "r_data", "sas", "spss", "seerstat", "excel_xml", "pc_axis", "fixed_width", "hmd", "ons_life_tables", "cdc_wonder", "un_wpp", "eurostat", "popmort", "ratetable"] | None = None,
    sheet: Iterable[str | float] | str | float = (),
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    positions: Mapping[str, Sequence[int]] = {},
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str | float] = {},
    sex_codes: Mapping[str, str | float] | None = None,
    text: Iterable[str | float] | str | float = (),
    missing: Iterable[str | float] | str | float = (),
    recode: Mapping[str, Mapping[str, str | float]] = {},
    layout: Iterable[Mapping[str, Any]] | Mapping[str, Any] = (),
    age_definition: Literal["last_birthday", "reached_in_year"] | None = None,
    year_definition: Literal["calendar", "birth"] | None = None,
    across: str | None = None,
    constants: Mapping[str, str | float] = {},
    from_file_name: Iterable[Literal["year", "sex"]] | Literal["year", "sex"] = (),
    keep: Mapping[str, Iterable[str | float] | str | float] = {},
    drop: Mapping[str, Iterable[str | float] | str | float] = {},
    dimensions: Iterable[str | float] | str | float = (),
    marks: Mapping[str, float] = {},
    areas: str | None = None,
    unmatched_areas: Literal["refuse", "exclude"] = 'refuse',
    deaths: Mapping[str, Any] | str | PathLike[str] | None = None,
    population: Mapping[str, Any] | str | PathLike[str] | None = None,
    most_deprived: int | None = None,
    years: Sequence[int] | None = None,
    ages: Sequence[int] | None = None,
    sum_over: Iterable[str] | str = (),
    cause: str | None = None,
    last_age_open: bool | None = None,
    population_at: Literal["mid_year", "1_january", "31_december"] | None = None,
    multiply: Mapping[str, float] = {},
    equal_populations: bool = False,
    absent_is_zero: bool = False,
) -> Counts:
    """Read deaths and populations from one file or glob, or from `deaths` and `population`.

    The keywords are the settings of a `[counts.NAME]` entry.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv", most_deprived=1)

    Keywords:
        source: In place of `path`: an entry of [sources], or a SQL model.
        format: The file's format. Default: told from its content, never its name.
        sheet: The sheets of a workbook, or objects of an R data file, to read. `*` matches any
            text. Default: those that hold the data.
        header_row: The row of column headings, counted from 1. Default: found.
        encoding: The encoding of a text file, such as "cp1250". Default: Unicode if it is
            valid, else Windows-1252.
        separator: The character between cells; " " for any run of blanks. Default: found.
        positions: For records of fixed width, each column's first and last character, counted
            from 1: { year = [1, 4], sex = 5 }. Lines up to `header_row` are passed over.
        decimal: The decimal mark. Needed only when numbers such as 1.234 leave it open.
        columns: Our name = the file's heading, where the heading is not a usual one.
        sex_codes: The codes for sex, such as { male = 1, female = 0 }. Not needed for words, or
            for 1 = male and 2 = female.
        text: Columns that stay text, such as codes. Those with leading zeros always do.
        missing: Further marks that stand for an empty cell.
        recode: Labels to replace, by column: { age = { "85+" = "85-89" } }. Counts that get the
            same label are summed, and "Total" marks a total.
        layout: Where the figures and their labels are, for a table that is not understood
            without: { figures = "B5:C105", age = "column A", sex = "row 4", year = 2019 }. A
            list of these reads several parts.
        age_definition: What the ages are. A life table by age reached in the year is converted,
            and such counts are refused. Default: as the table says, or else age last birthday.
        year_definition: What the years are. A life table by year of birth is converted, and
            such counts are refused. Default: as the table says, or else calendar years.
        across: What the headings of the columns of figures are, such as "region". Ages, years
            and sexes across the columns are found without it.
        constants: What the file leaves unsaid, such as { year = 2018 }.
        from_file_name: What to take from the name of each file: year, sex or both.
        keep: Read only rows with these labels: { "Area code" = "S12*" }. `*` matches any text.
        drop: Leave out rows with these labels, written as for `keep`.
        dimensions: Columns that divide the population, besides sex, deprivation and region.
        marks: The number that a mark stands for: { "-" = 0, Suppressed = 5 }.
        areas: The entry of [areas] that gives each row its region and deprivation; in Python,
            an `Areas`. The column area, or else region, holds the codes.
        unmatched_areas: For an area that the look-up lacks: stop, or leave out and count its
            rows.
        deaths: The file of deaths, or a table of its `path` and own reading options.
        population: The file of populations, written as for `deaths`.
        most_deprived: Which level of deprivation is the most deprived. Levels keep the source's
            numbering.
        years: The first and last year to read. Default: all that have both counts.
        ages: The first and last age to read. Default: all.
        sum_over: Columns whose rows are added up, such as the cause of death.
        cause: The column of causes of death, which divide the deaths and not the population. A
            cause that a cell lacks had no deaths there.
        last_age_open: Whether a last age written as a bare number means "and over".
        population_at: When the population was counted. Counts at the turn of the year are
            averaged in pairs. Default: mid-year, or person-years.
        multiply: A factor for counts in other units: { population = 1000 } for thousands.
        equal_populations: Whether groups that have the same population really are of one size.
        absent_is_zero: Whether a cell that has a population but no row of deaths had none.
    """

def read_life_table(
    path: str | PathLike[str],
    *,
    format: Literal["delimited", "workbook", "parquet", "stata", "r_data", "sas", "spss", "seerstat", "excel_xml", "pc_axis", "fixed_width", "hmd", "ons_life_tables", "cdc_wonder", "un_wpp", "eurostat", "popmort", "ratetable"] | None = None,
    sheet: Iterable[str | float] | str | float = (),
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    positions: Mapping[str, Sequence[int]] = {},
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str | float] = {},
    sex_codes: Mapping[str, str | float] | None = None,
    text: Iterable[str | float] | str | float = (),
    missing: Iterable[str | float] | str | float = (),
    recode: Mapping[str, Mapping[str, str | float]] = {},
    layout: Iterable[Mapping[str, Any]] | Mapping[str, Any] = (),
    age_definition: Literal["last_birthday", "reached_in_year"] | None = None,
    year_definition: Literal["calendar", "birth"] | None = None,
    across: str | None = None,
    constants: Mapping[str, str | float] = {},
    from_file_name: Iterable[Literal["year", "sex"]] | Literal["year", "sex"] = (),
    keep: Mapping[str, Iterable[str | float] | str | float] = {},
    drop: Mapping[str, Iterable[str | float] | str | float] = {},
    dimensions: Iterable[str | float] | str | float = (),
    marks: Mapping[str, float] = {},
    measure: Literal["rate", "qx", "px", "lx"] | None = None,
    rate_unit: Literal["per_year", "per_day", "per_100", "per_1000", "per_10000", "per_100000", "per_1000000"] | None = None,
    most_deprived: int | None = None,
    closure: Literal["kannisto"] | None = None,
    top_age: int | None = None,
) -> LifeTable:
    """Read a ready-made life table from a file or a glob.

    The keywords are the reading settings of a `[life_tables.NAME]` entry, such as `rate_unit`,
    and its `closure` and `top_age`.

    Example:
        >>> table = lifeledger.read_life_table("popmort.dta", rate_unit="per_year")

    Keywords:
        format: The file's format. Default: told from its content, never its name.
        sheet: The sheets of a workbook, or objects of an R data file, to read. `*` matches any
            text. Default: those that hold the data.
        header_row: The row of column headings, counted from 1. Default: found.
        encoding: The encoding of a text file, such as "cp1250". Default: Unicode if it is
            valid, else Windows-1252.
        separator: The character between cells; " " for any run of blanks. Default: found.
        positions: For records of fixed width, each column's first and last character, counted
            from 1: { year = [1, 4], sex = 5 }. Lines up to `header_row` are passed over.
        decimal: The decimal mark. Needed only when numbers such as 1.234 leave it open.
        columns: Our name = the file's heading, where the heading is not a usual one.
        sex_codes: The codes for sex, such as { male = 1, female = 0 }. Not needed for words, or
            for 1 = male and 2 = female.
        text: Columns that stay text, such as codes. Those with leading zeros always do.
        missing: Further marks that stand for an empty cell.
        recode: Labels to replace, by column: { age = { "85+" = "85-89" } }. Counts that get the
            same label are summed, and "Total" marks a total.
        layout: Where the figures and their labels are, for a table that is not understood
            without: { figures = "B5:C105", age = "column A", sex = "row 4", year = 2019 }. A
            list of these reads several parts.
        age_definition: What the ages are. A life table by age reached in the year is converted,
            and such counts are refused. Default: as the table says, or else age last birthday.
        year_definition: What the years are. A life table by year of birth is converted, and
            such counts are refused. Default: as the table says, or else calendar years.
        across: What the headings of the columns of figures are, such as "region". Ages, years
            and sexes across the columns are found without it.
        constants: What the file leaves unsaid, such as { year = 2018 }.
        from_file_name: What to take from the name of each file: year, sex or both.
        keep: Read only rows with these labels: { "Area code" = "S12*" }. `*` matches any text.
        drop: Leave out rows with these labels, written as for `keep`.
        dimensions: Columns that divide the population, besides sex, deprivation and region.
        marks: The number that a mark stands for: { "-" = 0, Suppressed = 5 }.
        measure: Which figure of a ready-made table to read, or what its figures are if it does
            not say. Default: the first of these that it has.
        rate_unit: The unit of a ready-made table's rates or probabilities. Needed when they are
            not per person-year.
        most_deprived: Which level of a ready-made table's deprivation is the most deprived.
        closure: Replace the last row of an "observed" or ready-made table with single ages to
            `top_age`, from Kannisto's curve.
        top_age: The last row, an open band. Default: 110, or the input's own for "observed" and
            ready-made tables, which only `closure` lengthens.
    """

def standardised_rates(
    counts: Any,
    *,
    by: Iterable[str] | None = None,
    period_years: int = 1,
    standard: str | Mapping[str, float] = 'esp2013',
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    causes: Mapping[str, Iterable[str] | str] = {},
    min_deaths: int = 10,
    confidence: float = 0.95,
) -> StandardisedRates:
    """Directly standardised death rates per 100,000, with Dobson's limits.

    `counts` is a `Counts` or a frame of deaths and populations. The keywords are the settings of
    `[standardised_rates.NAME]`, such as `standard="who", ages=[0, 74]`.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv")
        >>> rates = lifeledger.standardised_rates(counts, by=["sex"], ages=[0, 74]).frame

    Keywords:
        by: The dimensions to keep; counts are summed over the rest. Default: all.
        period_years: Pool every run of this many years within `years`, and file it under its
            middle year: the earlier, if there are two.
        standard: "esp2013" or "esp1976" (European), "who" (2000 to 2025) or "segi"; or your own
            weights by each band's first age, as in { 0 = 16000, 15 = 64500, 65 = 19500 }.
        ages: The first and last age. End at 130 for "and over". Default: all.
        years: The first and last year whose counts are used. Default: all.
        causes: Groups of causes, by patterns as for `keep`: { cancer = ["C*"] }. They replace
            the single causes, and may overlap. Default: each cause of the counts.
        min_deaths: A row with fewer deaths has no rate.
        confidence: The level of the intervals.
    """
