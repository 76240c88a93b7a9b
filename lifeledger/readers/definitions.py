"""What a table says its ages and years mean: age reached in the year, and year of birth."""

import re
from collections.abc import Sequence

from lifeledger.readers.columns import plain
from lifeledger.readers.layout import Layout
from lifeledger.readers.problems import quoted

# Each is matched against text in small letters, without accents or punctuation.
_AGE_REACHED = (
    r"\bages? (reached|attained) (in|during|within) (the )?(calendar )?year|\bage reached\b"
    r"|\bages? atteints?\b|difference de millesimes?|erreichte[sn]? alter|geburtsjahr(es)?methode"
    r"|edad alcanzada|idade (atingida|alcancada)|eta raggiunta|bereikte leeftijd"
    r"|uppnadd alder|oppnadd alder|wiek\w* rocznikow"
)
# For a population counted on that day, this is the ordinary age.
_AGE_AT_YEAR_END = (
    r"\bage (at|on) (the )?(end of (the )?(calendar )?year|year s? ?end|31(st)? dec)"
    r"|\bage au 31 dec|alter am (jahresende|31 (12|dez))|leeftijd (op )?31 dec"
    r"|edad a 31 de dic|eta al 31 dic"
    r"|alder (vid arets slut|ved (utgangen av aret|arets udgang))|ika vuoden lopussa"
    r"|alder ultimo|\b(age|edad|idade|eta) (\w+ ){1,2}(fin|fim|fine|final) (\w+ ){0,2}ann?(o|ee)\b"
)
_LAST_BIRTHDAY = r"last birthday|completed (age|years)|\brevolu|vollendete|erfullte|cumplid|compiut"
_COHORT_TABLE = (
    r"\b(cohort|generation(al)?) (life|mortality) tables?|\blife tables? (by|for) (birth )?cohort"
    r"|tables? (de mortalite )?(par|de|des) generations?|(kohorten|generationen)(sterbe)?tafel"
    r"|generatie ?(sterfte|overlevings)?tafel|tablas? (de mortalidad )?(por |de )?generacion"
    r"|tavol[ae] (di mortalita )?per (generazion|coort)|tabuas? .*geracion|kohort ?(livsl|dodel)"
    r"|\b(per|par|por|by|naar) (generazion|generatio|generacion|geracao|generatie|coort|cohort)"
    r"|\bkohortow|\bkohortti|\bkohortn"
    r"|\bcohort\b.*\b(rates?|probabilit\w+|qx|mx)\b"
)
_YEAR_OF_BIRTH = (
    r"years? of birth|birth (year|cohort)|\bborn in \d{4}|annee de naissance|\bgeneration \d{4}"
    r"|geburtsjahr|geboortejaar|ano de nac|ano de nasc|anno di nascita|fodelsear|fodselsar"
    r"|syntymavuosi|rok urodzenia"
)
# Notes on a period table speak of the cohort that it imagines.
_PERIOD = r"period|calendar year|kalenderjahr|du moment|hypothetical|synthetic|ficti|fiktiv"


def _saying(pattern: str, texts: Sequence[str], unless: str) -> str | None:
    """The first text that has the pattern, quoted, if no text gainsays it."""
    if any(re.search(unless, plain(text)) for text in texts):
        return None
    return next((quoted([text]) for text in texts if re.search(pattern, plain(text))), None)


def _titles(layout: Layout, axis: str) -> list[str]:
    table = layout.table
    titles = [text for text in table.captions if len(text) < 200]
    return [*filter(None, [layout.columns.get(axis), table.sheet]), *titles]


def says_age_reached(layout: Layout, measure: str) -> str | None:
    """The words that say so, if ages are those that people reach in the calendar year."""
    pattern = _AGE_REACHED if measure == "population" else f"{_AGE_REACHED}|{_AGE_AT_YEAR_END}"
    titles = _titles(layout, "age")
    # The corner of a table with ages across the top names them.
    titles += layout.table.columns[:1] if "age" not in layout.columns else []
    # The heading of the ages outweighs a title.
    own = [layout.columns["age"]] if "age" in layout.columns else []
    return _saying(pattern, own, _LAST_BIRTHDAY) or _saying(pattern, titles, _LAST_BIRTHDAY)


def says_year_of_birth(layout: Layout, measure: str) -> str | None:
    """The words that say so, if what was read as the year is the year of birth."""
    titles = _titles(layout, "year")
    heading = layout.columns.get("year")
    if heading and (said := _saying(_YEAR_OF_BIRTH, [heading], "period")):
        return said
    if measure not in ("deaths", "population"):
        if heading is not None and layout.table.format != "stated":
            titles = [text for text in titles if not _is_of_newborns(plain(text))]
        return _saying(f"{_COHORT_TABLE}|{_YEAR_OF_BIRTH}", titles, _PERIOD)
    is_across = any("year" in said for said in layout.across.values())
    return _saying(_YEAR_OF_BIRTH, titles, r"year of death|calendar year") if is_across else None


def _is_of_newborns(title: str) -> bool:
    """A period table may be headed "Life expectancy of those born in 2019"."""
    words = re.search("born in|expectan|erwartung|esperan|speranza|verwachting", title)
    return words is not None and not re.search(_COHORT_TABLE, title)


def years_of_birth_alone(layout: Layout, measure: str) -> str | None:
    """The heading of the years of birth, in a life table that has no other years."""
    if measure in ("deaths", "population") or layout.has_axis("year"):
        return None
    return next((h for h in layout.table.columns if re.match(_YEAR_OF_BIRTH, plain(h))), None)
