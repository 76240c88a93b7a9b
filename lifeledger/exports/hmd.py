"""A life table in the layout of the Human Mortality Database: a text file for each sex."""

from pathlib import Path

import polars as pl

from lifeledger.exports import published
from lifeledger.exports.export import Export, Request
from lifeledger.store.disk import file_name

_SEXES = {"male": ("m", "Males"), "female": ("f", "Females"), None: ("b", "Total")}
_RADIX = 100_000
# Each column's width and decimals. HMD's five decimals would leave a child's rate one digit.
_COLUMNS = {
    "mx": (17, 12),
    "qx": (16, 12),
    "ax": (7, 2),
    "lx": (8, 0),
    "dx": (8, 0),
    "Lx": (9, 0),
    "Tx": (10, 0),
    "ex": (8, 2),
}


def export(request: Request) -> Export:
    """The layout has no column for a group, so each group has a folder, as `deprivation_1/`."""
    table = published.life_table(request)
    groups = [name for name in table.dimensions if name != "sex"]
    files = {}
    for (sex, *levels), rows in table.frame.group_by("sex", *groups, maintain_order=True):
        group = [
            (name, level) for name, level in zip(groups, levels, strict=True) if level is not None
        ]
        folder = Path(*(file_name(f"{name}_{level}") for name, level in group))
        letter, population = _SEXES[sex]
        shape = "1x1" if (rows["age"].unique().sort().diff() == 1).all() else "5x1"
        subject = " ".join(" ".join([table.name, *(f"{n}={level}" for n, level in group)]).split())
        title = (
            f"{table.caution}{subject}, Life tables (period {shape}), {population}\t"
            f"Lifeledger version {table.version}"
        )
        text = "\n".join([title, "", *_lines(rows), ""])
        files[request.target / folder / f"{letter}ltper_{shape}.txt"] = text.encode()
    return Export(files, table.diagnostics)


def _lines(rows: pl.DataFrame) -> list[str]:
    def following(value: pl.Expr) -> pl.Expr:
        return value.shift(-1).over("year")

    age, qx, ex = pl.col("age"), pl.col("qx"), pl.col("ex")
    width = following(age) - age
    alive = _RADIX * pl.col("lx") / pl.col("lx").first().over("year")
    # Years lived in the band by one who enters it.
    lived = ex - (1 - qx) * following(ex).fill_null(0)
    lived_by_the_dead = (lived - (1 - qx) * width.fill_null(0)) / qx
    figures = rows.select(
        "year",
        pl.when(width.is_null())
        .then(pl.format("{}+", age))
        .when(width > 1)
        .then(pl.format("{}-{}", age, age + width - 1))
        .otherwise(age.cast(pl.String)),
        mx="rate",
        qx=qx,
        ax=pl.when(qx > 0).then(lived_by_the_dead).otherwise(width / 2),
        lx=alive,
        dx=alive * qx,
        Lx=alive * lived,
        Tx=alive * ex,
        ex=ex,
    ).with_columns(pl.when(pl.col(name).is_finite()).then(name).alias(name) for name in _COLUMNS)

    lines = [f"{'Year':>6}{'Age':>13}" + "".join(f"{n:>{w}}" for n, (w, _) in _COLUMNS.items())]
    for year, label, *values in figures.iter_rows():
        cells = (
            " " + ("." if value is None else f"{value:.{places}f}").rjust(size - 1)
            for value, (size, places) in zip(values, _COLUMNS.values(), strict=True)
        )
        lines.append(f"{year:>6}{label:>13}{''.join(cells)}")
    return lines
