"""Which of a file's columns are a cohort's input columns."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.readers.columns import find_heading, match_columns, plain, squeezed
from lifeledger.readers.problems import Problems
from lifeledger.readers.table import Table
from lifeledger.sections.cohorts.settings import CohortSettings

# "time", "t" and "survival" are absent on purpose: they do not say their unit.
_USUAL_HEADINGS = {
    "id": "patient id, patient, person id, pat id, pat, subject id, patient number, "
    "patient id number",
    "sex": "gender, geschlecht, sexe, sexo, sesso, geslacht",
    "diagnosis_date": "date of diagnosis, date diagnosis, diag date, date diag, dx date, date dx, "
    "date of incidence, incidence date, diagnosis dt, dx, diagnosis date best, diagnosedatum, "
    "date diagnostic, date de diagnostic, fecha de diagnostico",
    "birth_date": "date of birth, date birth, dob, geburtsdatum, date naissance, "
    "date de naissance, fecha de nacimiento",
    "exit_date": "date of exit, date exit, end of follow up, last follow up date, date of last "
    "follow up, date of last contact, last contact date, vital status date, exit, "
    "letzter kontakt, date dernieres nouvelles, date des dernieres nouvelles",
    "age_years": "age at diagnosis, age diagnosis, age diag, age dx, age in years, age",
    "time_years": "survival years, follow up years, survival time years, time in years",
    "time_days": "survival days, follow up days, survival time days, time in days",
    "status": "vital status, vital status recode, vit stat, vit sta, statut vital, statut, dead, "
    "died, death, deceased",
    "entry_years": "",
    "weight": "",
    "pop_rate": "",
    "pop_cumhaz": "",
    "deprivation": "deprivation quintile, deprivation decile, imd quintile, imd decile, dep",
    "region": "",
}
SPELLINGS: Mapping[str, tuple[str, ...]] = {
    name: tuple(filter(None, headings.split(", "))) for name, headings in _USUAL_HEADINGS.items()
}
DATES = ("birth_date", "diagnosis_date", "exit_date")
AGE_SOURCES = ("age_years", "birth_date")
TIME_SOURCES = ("time_years", "time_days", "exit_date")
POPULATION_HAZARD = ("pop_rate", "pop_cumhaz")

# "Weight (kg)", "Age (months)" and "dead5" are not our columns with a footnote.
_QUALIFIED = re.compile(r"\d$|[(\[].*(day|week|month|kg|lb|group|band)", re.IGNORECASE)
_LATER_AGE = re.compile(r"\b(death|exit|end|last|current|follow)\b")
_UNITLESS_TIME = ("time", "futime", "stime", "survival", "survival time", "follow up")
_DEATH_DATE = ("date of death", "death date", "date death", "dod", "sterbedatum", "date de deces")


@dataclass(frozen=True)
class CohortLayout:
    """The file's heading for each of our names, and which columns give age and follow-up."""

    headings: Mapping[str, str]
    inputs: frozenset[str]  # the input columns in the file or derived
    age_source: str | None
    time_source: str | None


def find_layout(table: Table, settings: CohortSettings, problems: Problems) -> CohortLayout:
    """Match the headings. Each needed column that is missing is a problem."""
    given = settings.columns
    if not _has_header(table, given):
        raise InputError(
            f"{table.name}: this is not a cohort, or it has no header row: no heading is that of "
            "an input column. A cohort needs sex, diagnosis_date, age_years or birth_date, "
            "time_years or time_days or exit_date, and status. Add a header row, or name the "
            'columns, as in columns = { status = "..." }.'
        )
    headings = _match(table, settings, problems)
    inputs = frozenset(SPELLINGS.keys() & {*headings, *settings.derive})

    def preference(name: str) -> int:
        """What the settings name, then our own name, then a date, which is exact."""
        if name in settings.derive or name in given:
            return 0
        return 1 if squeezed(headings[name]) == squeezed(name) else 2 if name in DATES else 3

    age, time = (
        min((name for name in sources if name in inputs), key=preference, default=None)
        for sources in (AGE_SOURCES, TIME_SOURCES)
    )
    unused = [each for each in table.columns if each not in headings.values()]
    present = {*inputs, *given, *settings.derive, *map(str.lower, unused)}
    missing = {
        names: why
        for names, why in _needs(inputs, settings, age, time).items()
        if present.isdisjoint(names)
    }
    for names, why in missing.items():
        problems.add(_missing(names, why, unused if len(headings) > 1 else []), table.name)
    return CohortLayout(headings, inputs, age, time)


def _has_header(table: Table, given: Mapping[str, str]) -> bool:
    known = [*SPELLINGS, *given.values(), *(each for usual in SPELLINGS.values() for each in usual)]
    # "Dead" heads a column of status, but is also one of its values.
    telling = set(map(squeezed, known)) - {"dead", "died", "death", "deceased"}
    return table.format == "frame" or not telling.isdisjoint(map(squeezed, table.columns))


def _match(table: Table, settings: CohortSettings, problems: Problems) -> dict[str, str]:
    given = {}
    for name, heading in settings.columns.items():
        if find_heading(table.columns, heading):
            given[name] = heading
        else:
            near = nearest(heading, table.columns)
            problems.add(
                f'"columns" says that {name} is in "{heading}", but there is no such column. '
                + (f'Did you mean "{near}"?' if near else "The file's heading goes on the right."),
                table.name,
            )
    wanted = [*(name for name in SPELLINGS if name not in settings.columns), *given]
    # A derived column takes no other heading's place, so that heading stays usable by its name.
    spellings = {name: usual for name, usual in SPELLINGS.items() if name not in settings.derive}
    headings = match_columns(table, wanted, given, problems, spellings=spellings)
    return {
        name: heading
        for name, heading in headings.items()
        if name in given or _is_spelling(name, heading) or not _is_qualified(name, heading)
    }


def _is_qualified(name: str, heading: str) -> bool:
    is_later = name == "age_years" and _LATER_AGE.search(plain(heading))
    return bool(is_later or _QUALIFIED.search(heading))


def headings_like(spellings: Iterable[str], headings: Iterable[str]) -> list[str]:
    usual = set(map(squeezed, spellings))
    return [heading for heading in headings if squeezed(heading) in usual]


def death_date(headings: Iterable[str]) -> str | None:
    """Registries often keep the date of death apart from that of the last contact."""
    return next(iter(headings_like(_DEATH_DATE, headings)), None)


def _is_spelling(name: str, heading: str) -> bool:
    return bool(headings_like((name, *SPELLINGS[name]), [heading]))


def exit_at_death(died: str, exit_heading: str) -> str:
    setting = f"""derive = {{ exit_date = 'coalesce("{died}", "{exit_heading}")' }}"""
    return f"To end follow-up at death, set {setting}."


def nearest(name: str, headings: Iterable[str]) -> str | None:
    """The heading most like a name. Headings are never listed: they might be a patient's row."""
    words = {plain(each): each for each in headings if sum(map(str.isdigit, each)) < 3}
    near = difflib.get_close_matches(plain(name), list(words), n=1)
    return words[near[0]] if near else None


def _needs(
    inputs: frozenset[str], settings: CohortSettings, age: str | None, time: str | None
) -> dict[tuple[str, ...], str]:
    """Each set of columns of which one is needed, and the reason where it is not plain."""
    needs: dict[tuple[str, ...], str] = {TIME_SOURCES: "", ("status",): ""}
    if settings.ages:
        needs[AGE_SOURCES] = ', which "ages" needs'
    if settings.closing_date or age == "birth_date" or time == "exit_date":
        needs["diagnosis_date",] = ', which "closing_date" needs' if settings.closing_date else ""
    if settings.tumours != "all":
        why = f', which tumours = "{settings.tumours}" needs'
        needs |= {("id",): why, ("diagnosis_date",): why}
        if settings.tumours == "first_per_site" and settings.sites is None:
            needs["site",] = why
    if inputs.isdisjoint(POPULATION_HAZARD):
        needs |= {("sex",): "", ("diagnosis_date",): "", AGE_SOURCES: ""}
    else:
        why = " (pop_rate and pop_cumhaz go together)"
        needs |= {(name,): why for name in POPULATION_HAZARD}
    return needs


def _missing(names: tuple[str, ...], why: str, headings: list[str]) -> str:
    example = f'columns = {{ {names[0]} = "{nearest(names[0], headings) or "its heading"}" }}'
    wanted = listing(f'"{name}"' for name in names).replace(" and ", " or ")
    other = ""
    if names == TIME_SOURCES:
        like = [each for each in headings if re.search(r"(?i)(surv|follow|time).*months", each)]
        heading = like[0] if like else "months"
        other = f""" For months, use derive = {{ time_years = '"{heading}" / 12' }}."""
        if unitless := headings_like(_UNITLESS_TIME, headings):
            example = f'columns = {{ time_days = "{unitless[0]}" }}, or time_years if in years'
            other = other.replace('"months"', f'"{unitless[0]}"')
    if names == ("status",) and (died := death_date(headings)):
        other = f""" From the dates, use derive = {{ status = '"{died}" IS NOT NULL' }}."""
    return f"there is no column {wanted}{why}. Add it, or name it with {example}.{other}"
