"""The .sav and .zsav files of SPSS. Labels replace codes, and user-missing codes are empty."""

from lifeledger.readers.formats.sas_and_spss import read_with
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source


def recognises(file: File) -> bool:
    return file.data.startswith((b"$FL2", b"$FL3"))


def read(file: File, source: Source) -> list[Sheet]:
    return [read_with("read_sav", "SPSS", file, source, extra_datetime_formats=["MOYR", "QYR"])]
