"""Finds our columns among a file's headings."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from lifeledger.readers.problems import Problems, quoted

if TYPE_CHECKING:
    from lifeledger.readers.table import Table

Spellings = Mapping[str, Sequence[str]]


def _split(spellings: str) -> tuple[str, ...]:
    return tuple(spellings.split(", "))


# Our own name wins, and then the earlier spelling.
SPELLINGS: Spellings = {
    "year": _split(
        "calendar year, year of death, year of registration, registration year, yr, period, "
        "time period, time, ref date, years, jahr, annee, ano, anno, jaar, ar, vuosi, rok, leto, "
        "periode, perioden, periodo, stichtag, tid"
    ),
    "sex": _split(
        "gender, sex name, sex label, sex code, geschlecht, sexe, sexo, sesso, geslacht, kon, "
        "kjonn, sukupuoli, plec, spol"
    ),
    "age": _split(
        "age group, age groups, age grp, age band, age class, age range, age years, ages, "
        "age last birthday, attained age, age x, alter, altersgruppe, edad, eta, idade, leeftijd, "
        "alder, ika, wiek, starost, x"
    ),
    "age_start": _split("age from, start age, age lower, age low, age min, from age"),
    "age_end": _split("age to, end age, age upper, age high, age max, to age"),
    "deprivation": _split(
        "dep, deprivation quintile, deprivation decile, deprivation group, dep quintile, "
        "imd quintile, imd decile, imd, dimd, qimd, wimd, simd, edi, quintile, decile, ses"
    ),
    "region": _split(
        "region name, area, area name, gor, location, geography, geo, county, council, "
        "council area, district, state, province, local authority, la name, country, name, "
        "area of usual residence, region code, area code, la code, geography code, code"
    ),
    "deaths": _split(
        "death, number of deaths, n deaths, death count, deaths count, no of deaths, "
        "total deaths, all deaths, dths, todesfalle, sterbefalle, gestorbene, deces, "
        "defunciones, decessi, morti, obitos, overledenen, doda, dode, kuolleet, zgony"
    ),
    "population": _split(
        "person years, exposure, exposures, pop, pops, popn, pop size, populations, "
        "population size, population estimate, population count, mid year population, pyrs, py, "
        "popestimate, "
        "bevolkerung, poblacion, popolazione, populacao, bevolking, befolkning, folkmangd, folketal"
    ),
    "rate": _split("mx, nmx, hazard, haz, mortality rate, death rate, rates, pop haz, mortality"),
    "qx": _split(
        "nqx, q, probability of death, probability of dying, death probability, "
        "sterbewahrscheinlichkeit, quotient de mortalite, sterftekans, probabilita di morte, "
        "probabilidad de muerte, riesgo de muerte, probdeath"
    ),
    "px": _split("npx, prob, survival probability, probability of survival, probsurv, survprob"),
    "lx": _split("survivors, survivants, uberlebende, sopravviventi, supervivientes, levenden"),
    "value": _split(
        "obs value, count, counts, number, n, freq, observation, anzahl, nombre, valeur, valor, val"
    ),
}
OTHER_FUNCTION = "another function of a life table"

# `q(x,n)` anywhere, and `qx` alone, in brackets, or before or after its explanation.
_SYMBOL = re.compile(
    r"(?<![^\W\d_])n?([mMqQpPlLdTeE]) ?\(x[^)]*\)"
    r"|(?:^|[(\[])n?([mMqQpPlLdTeE])x(?:$|[)\]]| - )"
    r"|(?<=[^\W\d_]{7} )n?([mqlL])x$|(?<=\) )n?([mqlL])x$"
)
_SYMBOLS = dict(zip("mMqQpPl", ("rate", "rate", "qx", "qx", "px", "px", "lx"), strict=True))
_PHRASES = {
    OTHER_FUNCTION: r"\b(errors?|lower|upper|variance|ci|se|cumulative)\b",
    "qx": r"\b(probability of (death|dying)|death probability)\b",
    "lx": r"\b(number surviving|survivors at)\b",
}
# Headings that pass for ours once their remarks are gone, and are not.
_NOT_OURS = {
    "year": r"\b(birth|born|cohort)\b",
    "age": r"\b(months?|weeks?|days?)\b",
    **dict.fromkeys(("deaths", "population"), r"%|\b(per|rates?)\b"),
}
_FIGURES = ("deaths", "population", "rate", "qx", "px", "lx")


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: `Âge_Group` is `age group`."""
    text = re.sub(r"[¹²³⁰⁴-⁹]", "", text)
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ø", "o").replace("ł", "l"))
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


@lru_cache(maxsize=65_536)
def squeezed(text: str) -> str:
    """As `plain`, and alike whether or not the words are run together."""
    return plain(text).replace(" ", "")


def without_lead(label: str) -> str:
    """Without a code or a subject in front: `A59: 5-9`, `Age at time of death, 5 to 9 years`."""
    return re.sub(r"^([A-Z0-9_]+:|Age [a-z ]+,) (?=\S)", "", label)


@lru_cache(maxsize=65_536)
def _without_remarks(heading: str) -> str:
    """Without a footnote mark or a remark in brackets: `Area1`, `Deaths [note 2]`."""
    bare = re.sub(r"\s*(\([^)]*\)|\[[^\]]*\]| per 10[0,. ]+$)", "", without_lead(heading))
    return squeezed(re.sub(r"(?<=[a-z]{3})\s?\d(,\d)*$", "", bare))


@lru_cache(maxsize=65_536)
def life_table_function(heading: str) -> str | None:
    """What a heading's symbol or words say: `Mortality rate (qx)` is qx, and `L(x)` is not lx."""
    said = next((f for f, words in _PHRASES.items() if re.search(words, plain(heading))), None)
    if said == OTHER_FUNCTION or not (symbol := _SYMBOL.search(heading)):
        return said
    return _SYMBOLS.get(symbol[symbol.lastindex or 0], OTHER_FUNCTION)


def is_something_else(name: str, heading: str) -> bool:
    if name in _FIGURES and life_table_function(heading) not in (None, name):
        return True
    return name in _NOT_OURS and re.search(_NOT_OURS[name], heading.casefold()) is not None


def is_usual_heading(text: str) -> bool:
    return _without_remarks(text) in _USUAL


_USUAL = {squeezed(word) for name, words in SPELLINGS.items() for word in (name, *words)}


def find_heading(headings: Sequence[str], name: str) -> str | None:
    """The heading that a setting names, whatever its case and punctuation."""
    if name in headings:
        return name
    return next((each for each in headings if squeezed(each) == squeezed(name) != ""), None)


def match_columns(
    table: Table,
    wanted: Iterable[str],
    given: Mapping[str, str],
    problems: Problems,
    spellings: Spellings = SPELLINGS,
    reserved: Iterable[str] = (),
) -> dict[str, str]:
    """The heading for each wanted name that the table has. `given` is the setting `columns`."""
    found: dict[str, str] = {}
    wanted = list(wanted)
    for name in wanted:
        if name in given:
            if heading := find_heading(table.columns, given[name]):
                found[name] = heading
            else:
                problems.add(
                    f'"columns" says that {name} is in "{given[name]}", but there is no such '
                    f"column.{nearest_heading(given[name], table)} {_headings(table)}",
                    table.name,
                )
    taken = {find_heading(table.columns, heading) for heading in (*given.values(), *reserved)}
    free = [heading for heading in table.columns if heading not in taken]
    for exact in (True, False):
        for name in wanted:
            if name in found or name in given:
                continue
            usual = [name] if exact else [name, *spellings.get(name, ())]
            fitting = [each for each in free if not is_something_else(name, each)]
            candidates = _best(fitting, usual, exact)
            # "Deaths (cancer)" has no better claim than "All deaths".
            if name in _FIGURES and any(_is_qualified(each) for each in candidates):
                candidates += [each for word in usual for each in _best(fitting, [word], exact)]
            candidates += [each for each in free if table.repeats.get(each) in candidates]
            if len(candidates := list(dict.fromkeys(candidates))) > 1:
                problems.add(
                    f"more than one column could be {name} ({quoted(candidates)}). Delete one, "
                    f'or choose with columns = {{ {name} = "{candidates[0]}" }}.',
                    table.name,
                )
            if candidates:
                found[name] = candidates[0]
                free.remove(candidates[0])
    return found


def _is_qualified(heading: str) -> bool:
    return squeezed(heading) != _without_remarks(heading)


def _best(headings: Sequence[str], spellings: Sequence[str], exact: bool) -> list[str]:
    for spelling in spellings:
        if spelling in headings:
            return [spelling]
        for normal in (squeezed,) if exact else (squeezed, _without_remarks):
            if matches := [each for each in headings if normal(each) == squeezed(spelling)]:
                return matches
    return []


def missing_column(table: Table, name: str) -> str:
    """The message for a column that could not be found."""
    return (
        f'there is no column "{name}".{nearest_heading(name, table)} {_headings(table)} '
        f'Add it, or name it with columns = {{ {name} = "..." }}.'
    )


def nearest_heading(name: str, table: Table) -> str:
    by_spelling = {plain(heading): heading for heading in table.columns}
    nearest = difflib.get_close_matches(plain(name), list(by_spelling), n=1, cutoff=0.75)
    return f' Is it "{by_spelling[nearest[0]]}"?' if nearest else ""


def _headings(table: Table) -> str:
    """They are quoted only if they are known to be headings, and not a first patient's cells."""
    is_guessed = table.found.get("encoding") == "cp1252" and not "".join(table.columns).isascii()
    letters = ' If their letters are wrong, set "encoding".' * is_guessed
    if sum(map(is_usual_heading, table.columns)) < 2 and table.format in ("delimited", "workbook"):
        return f"It has {len(table.columns)} columns.{letters}"
    return f"The headings are {quoted(table.columns, most=12)}.{letters}"
