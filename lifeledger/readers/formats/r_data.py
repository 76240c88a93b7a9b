"""R's .rda, .RData and .rds files: data frames, and arrays with named dimensions."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.formats.r_objects import RValue
from lifeledger.readers.formats.r_stream import unserialise
from lifeledger.readers.formats.r_times import midnight_offset
from lifeledger.readers.formats.ratetable import ratetable_sheet
from lifeledger.readers.sheet import File, Sheet, chosen_sheets
from lifeledger.settings.source import Source

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_ONE_OBJECT = (b"X\n\x00\x00\x00", b"A\n2\n", b"A\n3\n")


def recognises(file: File) -> bool:
    return file.data.startswith(_WORKSPACE + _ONE_OBJECT)


def read(file: File, source: Source) -> list[Sheet]:
    if file.data.startswith(_WORKSPACE):
        objects = unserialise(file.data[len(_WORKSPACE[0]) :], file.name, source.encoding).named()
    else:
        objects = {"": unserialise(file.data, file.name, source.encoding)}
    sheets = []
    for name in chosen_sheets(file, list(objects), source.sheet):
        value = objects[name]
        if "ratetable" in value.classes:
            sheets.append(ratetable_sheet(value, name or None))
        elif "data.frame" in value.classes:
            sheets.append(_data_frame(value, name or None))
        elif _is_labelled_array(value):
            sheets.append(Sheet(_array(value), name or None, headed=True))
    for sheet in sheets:
        limits.check_shape(file.name, *sheet.frame.shape)
    if not sheets:
        raise InputError(
            f"{file.name}: it holds no data frame, ratetable or array with dimnames. "
            "Save one of those."
        )
    return sheets


def _data_frame(value: RValue, name: str | None) -> Sheet:
    named = list(zip(value.attributes["names"].series(), value.items, strict=True))
    frame = pl.DataFrame({heading: cells.series() for heading, cells in named if cells.is_column})
    units = {
        heading: cells.attributes["units"].series()[0]
        for heading, cells in named
        if "difftime" in cells.classes
    }
    local = {
        heading: midnight_offset(cells.cells) is not None
        for heading, cells in named
        if "POSIXct" in cells.classes and not cells.zone and cells.cells is not None
    }
    labels = {heading: cells.value_labels for heading, cells in named if cells.value_labels}
    found = {"time_units": units, "local_times": local, "value_labels": labels}
    return Sheet(frame, name, headed=True, found=found)


def _is_labelled_array(value: RValue) -> bool:
    levels = value.attributes.get("dimnames", RValue()).items
    return bool(levels) and all(each.cells is not None for each in (value, *levels))


def _array(value: RValue) -> pl.DataFrame:
    """A row for each cell. R's first dimension runs fastest."""
    dimnames = value.attributes["dimnames"]
    levels = [each.series() for each in dimnames.items]
    named = dimnames.attributes.get("names")
    names = [] if named is None else named.series().to_list()
    cells = value.series()
    indices = np.unravel_index(np.arange(len(cells)), [len(each) for each in levels], order="F")
    columns = {
        (names[axis] if axis < len(names) else "") or f"dimension {axis + 1}": labels.gather(index)
        for axis, (labels, index) in enumerate(zip(levels, indices, strict=True))
    }
    return pl.DataFrame({**columns, "value": cells})
