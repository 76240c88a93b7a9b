"""Records of fixed width, cut at the positions that the settings give."""

from itertools import permutations

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.readers import limits
from lifeledger.readers.formats.delimited import as_utf8
from lifeledger.readers.sheet import File, Sheet, tidied
from lifeledger.settings.source import Source


def recognises(file: File) -> bool:
    return False  # only `positions` can say where the columns are


def read(file: File, source: Source) -> list[Sheet]:
    if not source.positions:
        raise InputError(
            f"{file.name}: say where its columns are: positions = {{ year = [1, 4], ... }}."
        )
    for (name, one), (other, another) in permutations(source.positions.items(), 2):
        # One column may lie within another, as a year does in a date.
        if one[0] < another[0] <= one[1] < another[1]:
            raise InputError(
                f'{file.name}: "positions" has "{name}" end at {one[1]}, after "{other}" starts '
                f"at {another[0]}. Correct one; a column includes its last character."
            )
    data, encoding = as_utf8(file, source.encoding)
    skipped = source.header_row or 0
    limits.check_shape(file.name, data.count(b"\n"), len(source.positions))
    lines = pl.DataFrame({"line": data.decode().split("\n")[skipped:]}, {"line": pl.String})
    lines = lines.with_row_index("row", skipped + 1).filter(pl.col("line").str.contains(r"\S"))
    lengths = lines["line"].str.len_chars()
    longest = int(lengths.sort()[-1]) if lines.height else 0
    for name, (first, last) in source.positions.items():
        if first > longest:
            raise InputError(
                f'{file.name}: "positions" has "{name}" start at {first}, but the longest line '
                f"has {longest} characters. Correct it; the first character is 1."
            )
        # Where a column is always full, a line that ends inside it has lost digits.
        cut = lines.filter(lengths.is_between(first, last - 1))["row"]
        if 0 < len(cut) <= lines.height / 100 + 1 and lengths.n_unique() == 2 < lines.height:
            raise InputError(
                f"{file.name}, row{'s' * (len(cut) > 1)} {listing(cut, most=5)}: the line ends "
                f'inside "{name}". If the file was cut short, get it again; or pad the line.'
            )
    frame = lines.select(
        pl.col("line").str.slice(first - 1, last - first + 1).alias(name)
        for name, (first, last) in source.positions.items()
    )
    rows = lines["row"].cast(pl.Int64)
    return [Sheet(tidied(frame), headed=True, found={"encoding": encoding}, rows=rows)]
