"""Labels for sex, year, deprivation and totals. Each distinct label is parsed once."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from lifeledger.readers.columns import plain, without_lead
from lifeledger.readers.numbers import without_exponent
from lifeledger.readers.problems import ORIGIN, ROW, Problems

ALL = "all"
UNKNOWN = "unknown"

_MALE = "male males man men boy boys masculine masculin masculino homme hommes hombre hombres "
_MALE += "varon varones homem homens maschio maschi uomini mannlich manner mann mannen menn "
_MALE += "mænd mand mies miehet mezczyzni muzi moski uomo maschile"
_FEMALE = "female females woman women girl girls feminine feminin feminino femenino femme femmes "
_FEMALE += "mujer mujeres mulher mulheres femmina femmine donne weiblich frau frauen vrouw vrouwen "
_FEMALE += "kvinna kvinnor kvinne kvinner kvinde kvinder nainen naiset kobiety zeny zenske zenski"
_FEMALE += " donna femminile"
_BOTH = "persons person people both total all btsx"
SEX_WORDS = {
    word: sex
    for words, sex in ((_MALE, "male"), (_FEMALE, "female"), (_BOTH, ALL))
    for word in words.split()
}
_SEX_LETTERS = {"m": "male", "h": "male", "t": ALL, "p": ALL, "b": ALL, "u": UNKNOWN}
# Not V, which is a woman in Dutch and a man in Spanish, each time beside M.
_SEX_LETTERS |= dict.fromkeys("fwkz", "female")

_TOTAL = re.compile(
    r"((grand|sub|age|sex) ?)?"
    r"(totals?|tot|totalt|totale|totaal|sum|insgesamt|gesamt|zusammen|ensemble|overall)"
    r"( (all )?(ages?|persons|deaths|population|gender|sex|leeftijd|alder))?"
    r"|all( (ages?|causes?|persons|people|sexes|genders|years|areas|regions|groups|races|origins"
    r"|deciles|quintiles)( of death| combined)?)?|both( sexes)?|persons|tous ages|(\w+ )?i alt"
    r"|todas las edades|ambos( os)? sexos|les deux sexes|bada konen|begge kj?onn?|yhteensa|ogolem"
    r"|(sexe?|geschlecht|sesso|sexo|age|alter|eta|edad) totale?|ambo i sessi|razem|celkem|skupaj"
)
_UNKNOWN = re.compile(
    r"(age |sex |alter )?(unknown|unk|not stated|not known|not specified|unspecified|unstated"
    r"|ns|missing|indeterminate|unbekannt|inconnu|no consta)( age| sex)?"
)
_LEVEL_WORDS = re.compile(r"(?i)til|cil|dep|imd|group|level|class|cat|fifth|tenth")


def is_total(label: str) -> bool:
    return _TOTAL.fullmatch(_words(label)) is not None


def is_unknown(label: str) -> bool:
    return _UNKNOWN.fullmatch(_words(label)) is not None


def _words(label: str) -> str:
    """Without a footnote mark, as in `Total(a)`."""
    return plain(re.sub(r"(?<=.)(\([a-z\d]\)|\[(note )?\w{1,2}\])$", "", without_lead(label)))


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as labels: the number 1.0 is "1"."""
    if cells.dtype.is_float():
        return cells.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if cells.dtype == pl.Duration:
        return cells.dt.to_string("iso")
    return cells.cast(pl.String)


def map_distinct(cells: pl.Series, parse: Callable[[str], Any], dtype: Any) -> pl.Series:
    """Apply `parse` once to the text of each distinct cell. Empty cells stay empty."""
    distinct = cells.drop_nulls().unique()
    if distinct.is_empty():
        return pl.Series(cells.name, dtype=dtype).clear(len(cells))
    parsed = [None if label is None else parse(label) for label in as_text(distinct)]
    return cells.replace_strict(
        distinct, pl.Series(parsed, dtype=dtype), default=None, return_dtype=dtype
    )


def code_of(label: str) -> str:
    """A label in the form in which it is compared with a setting: `01` and `1.0` are `1`."""
    whole = re.fullmatch(r"0*(\d+?)([.,]0+)?", without_exponent(label))
    return whole[1] if whole else " ".join(label.casefold().split())


def sex_named(text: str) -> str | None:
    """The one sex that a label, a caption or the name of a sheet speaks of, or `ALL`."""
    named = {SEX_WORDS[word] for word in plain(text).split() if word in SEX_WORDS}
    if len(sexes := named - {ALL}) == 1:
        return sexes.pop()
    return ALL if not sexes and re.search(r"\b(persons|both sexes)\b", plain(text)) else None


def sex_in_caption(text: str) -> str | None:
    """The sex that a title or a name speaks of, or "Total" for both."""
    sex = sex_named(re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", text).replace("of Man", ""))
    if sex in ("male", "female"):
        return sex
    # "Persons" heads a block of both sexes. "Number of persons" heads any block.
    ending = plain(re.split(r"[,:]", re.sub(r"\(.*\)", "", text))[-1])
    is_both = sex == ALL and not re.search(r"(?i)\b(of|per|in|thousand|000) persons", text)
    both = ("total", "people", "all people", "both", "les deux sexes", "ambos sexos", "ensemble")
    return "Total" if is_both or ending in both else None


def parse_sex(
    frame: pl.DataFrame,
    column: str,
    codes: Mapping[Any, str] | None,
    problems: Problems,
    if_both_are_read: str = "",
) -> pl.Series:
    """Male, female, `ALL` or `UNKNOWN` for each row; null if it is empty or unreadable.

    `if_both_are_read` is the remedy for a further label, which `sex_codes` could only misread.
    """
    present = {code_of(label) for label in as_text(frame[column].unique()).drop_nulls()}
    known = dict(_SEX_LETTERS)
    if "h" in present and "f" not in present:
        known["m"] = "female"  # hombre, mujer
    # ISO 5218 has 1 for male and 2 for female. Of 0 and 1, either is male somewhere.
    binary = present & {"0", "1", "true", "false"}
    is_open = codes is None and bool(binary) and "2" not in present
    if codes is not None:
        known |= {code_of(code): sex for sex, code in codes.items()}
    elif not is_open:
        known |= {"1": "male", "2": "female", "9": UNKNOWN}

    def parse(label: str) -> str | None:
        if sex := known.get(code_of(label)) or SEX_WORDS.get(plain(label)):
            return sex
        if is_unknown(label):
            return UNKNOWN
        words = plain(label).split()
        if is_total(label) or {SEX_WORDS.get(word) for word in words} >= {"male", "female"}:
            return ALL
        return None if len(words) > 3 or {"not", "non"} & set(words) else sex_named(label)

    sexes = map_distinct(frame[column], parse, pl.String)
    unread = sexes.is_null() & frame[column].is_not_null()
    if is_open:
        problems.add(
            f"sex is coded {' and '.join(sorted(binary))}, which does not say who is male. "
            "Set sex_codes = { male = 1, female = 0 }, or the reverse.",
            frame[ORIGIN][0],
        )
    else:
        remedy = 'Correct it, or give the codes: sex_codes = { male = "...", female = "..." }.'
        has_both = {"male", "female"} <= set(sexes.unique())
        problems.add_rows(
            frame,
            unread,
            "sex is neither male nor female",
            remedy=(has_both and if_both_are_read) or remedy,
            value=column,
        )
    return sexes


def sexes_of(labels: Sequence[str], codes: Mapping[Any, str] | None = None) -> list[str | None]:
    """What `parse_sex` makes of some labels."""
    frame = pl.DataFrame({"sex": labels}, {"sex": pl.String})
    frame = frame.with_columns(pl.lit("").alias(ORIGIN), pl.lit(0).alias(ROW))
    return parse_sex(frame, "sex", codes, Problems()).to_list()


_YEAR = r"(1[6-9]\d\d|2[01]\d\d)"
_YEAR_LABEL = re.compile(
    rf"(?:[xy]|yr|year|mid)?[ _-]?{_YEAR}(?:[.,]0+)?"
    rf"(?:\s*(?:[-\u2013\u2014/_]|to)\s*(\d{{4}}|\d\d))?"
    r"\s*(?:\([^)]*\)|\[[^\]]*\]|\*+|[pre]|jj00|provisional|preliminary|revised|final)?"
)
# The days on which populations are counted: the ends of the year, and its middle.
_COUNTING_DAY = re.compile(
    rf"{_YEAR}-(?:01-01|06-01|06-30|07-01|12-31)(?:[ t][0:.]+)?"
    rf"|(?:0?1[./]0?[17]|0?7/0?1|30[./]0?6|0?6/30|31[./]12|12/31)[./]{_YEAR}"
    rf"|(?:1(?:st|er|\.)? (?:de )?(?:jan|enero|gennaio|jul|juil|luglio)|30(?:th)? jun"
    rf"|31(?:st|\.)? (?:de )?d[eéi][cz])[a-z]*\.?(?: de)? {_YEAR}"
)


def parse_years(label: str, longest: int = 30) -> tuple[int, int] | None:
    """The first and last year of `2018`, `mid-2018`, `2021 (provisional)` or `2018-20`."""
    label = without_exponent(without_lead(label)).casefold().strip()
    if grouped := re.fullmatch(r"([12])[,.\s'\u2019](\d{3})(?:[.,]0+)?", label):
        label = grouped[1] + grouped[2]
    if date := _COUNTING_DAY.fullmatch(label):
        label = date[1] or date[2] or date[3]
    if not (match := _YEAR_LABEL.fullmatch(label)):
        return None
    first, ending = int(match[1]), match[2] or match[1]
    last = int(ending) if len(ending) == 4 else first + (int(ending) - first) % 100
    return (first, last) if 0 <= last - first <= longest else None


def years_named(text: str) -> str | None:
    """The one year or period that a caption or a name holds, as a label."""
    found = set(re.findall(rf"(?<!\d){_YEAR}(?:\s*(?:[-\u2013_/]|to)\s*{_YEAR})?(?!\d)", text))
    if len(middles := set(re.findall(rf"(?i)\bmid[- ]{_YEAR}", text))) == 1 < len(found):
        return str(middles.pop())  # the other year is that of the boundaries, or of the release
    return "-".join(filter(None, found.pop())) if len(found) == 1 else None


def deprivation_level(label: str) -> int | None:
    """The number in `3`, `Q3`, `Decile 3` or `1 most deprived`."""
    asides = r"\(.*\)|\d+\s*%|[.,]0+$|(?<=IMD) ?(19|20)\d\d"
    found = re.findall(r"([^\W\d_]*)(\d+)", re.sub(asides, "", without_exponent(label)))
    if len(found) != 1 or label.startswith("-"):
        return None
    word, number = found[0]
    is_code = len(word) > 4 and not _LEVEL_WORDS.search(word)  # a misplaced identifier, say
    return None if is_code or len(number) > 3 else int(number)
