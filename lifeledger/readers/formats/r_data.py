"""R's .rda, .RData and .rds files: data frames, and arrays with named dimensions."""

import warnings
from typing import Any

import numpy as np
import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.formats.r_objects import RValue, named_values
from lifeledger.readers.formats.ratetable import ratetable_sheet
from lifeledger.readers.sheet import File, Sheet, chosen_sheets
from lifeledger.settings.source import Source
from lifetable_models.findings import InputError

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_ONE_OBJECT = (b"X\n\x00\x00\x00", b"A\n2\n", b"A\n3\n")

# Codes of R's serialisation.
_ENVIRONMENT = 4
# The base namespace and the unbound value, which `rdata` 1.1 does not know, and NULL.
_UNKNOWN, _NULL = ((250).to_bytes(4), (252).to_bytes(4)), (254).to_bytes(4)


def recognises(file: File) -> bool:
    return file.data.startswith(_WORKSPACE + _ONE_OBJECT)


def read(file: File, source: Source) -> list[Sheet]:
    is_workspace = file.data.startswith(_WORKSPACE)
    with warnings.catch_warnings(action="ignore"):
        parsed = _parsed(file.data, is_workspace)
    objects = named_values(parsed) if is_workspace else {"": RValue(parsed)}
    sheets = []
    for name in chosen_sheets(file, list(objects), source.sheet):
        value = objects[name]
        if "ratetable" in value.classes:
            sheets.append(ratetable_sheet(value, name or None))
        elif "data.frame" in value.classes:
            sheets.append(Sheet(_data_frame(value), name or None, headed=True))
        elif "dimnames" in value.attributes:
            sheets.append(Sheet(_array(value), name or None, headed=True))
    for sheet in sheets:
        limits.check_shape(file.name, *sheet.frame.shape)
    if not sheets:
        raise InputError(
            f"{file.name}: it holds no data frame, ratetable or array with dimnames. "
            "Save one of those."
        )
    return sheets


def _parsed(data: bytes, is_workspace: bool) -> Any:
    # The package's converter fails on a ratetable, so only its parser is used.
    from rdata.parser import parse_data

    try:
        return parse_data(data, extension=".rda" if is_workspace else ".rds").object
    except ValueError:
        return _parsed_past_functions(data[len(_WORKSPACE[0]) :] if is_workspace else data)


def _parsed_past_functions(data: bytes) -> Any:
    """R's own ratetables carry a function. We need none of it, so its unknown parts are NULL."""
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._xdr import ParserXDR

    class Parser(ParserXDR):
        def parse_R_object(
            self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
        ) -> Any:
            at, stream = self.file.tell(), self.file.getbuffer()
            if info_int in (None, _ENVIRONMENT) and stream[at : at + 4] in _UNKNOWN:
                stream[at : at + 4] = _NULL
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    body = memoryview(data.removeprefix(b"X\n"))
    parser = Parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    return parser.parse_all().object


def _data_frame(value: RValue) -> pl.DataFrame:
    columns = zip(value.attributes["names"].series(), value.items(), strict=True)
    return pl.DataFrame({name: cells.series() for name, cells in columns if cells.is_column})


def _array(value: RValue) -> pl.DataFrame:
    """A row for each cell. R's first dimension runs fastest."""
    dimnames = value.attributes["dimnames"]
    levels = [each.series() for each in dimnames.items()]
    named = dimnames.attributes.get("names")
    names = [] if named is None else named.series().to_list()
    cells = value.series()
    indices = np.unravel_index(np.arange(len(cells)), [len(each) for each in levels], order="F")
    columns = {
        (names[axis] if axis < len(names) else "") or f"dimension {axis + 1}": labels.gather(index)
        for axis, (labels, index) in enumerate(zip(levels, indices, strict=True))
    }
    return pl.DataFrame({**columns, "value": cells})
