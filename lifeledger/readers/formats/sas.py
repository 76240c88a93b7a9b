"""SAS's data sets (.sas7bdat) and transport files (.xpt). Their codes stay codes."""

from lifeledger.readers.formats.sas_and_spss import read_with
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source

_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_TRANSPORT = b"HEADER RECORD*******LIB"


def recognises(file: File) -> bool:
    return file.data.startswith((_DATA_SET, _TRANSPORT))


def read(file: File, source: Source) -> list[Sheet]:
    function = "read_xport" if file.data.startswith(_TRANSPORT) else "read_sas7bdat"
    return [read_with(function, "SAS", file, source)]
