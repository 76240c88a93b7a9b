"""What a format gives back: the files to write, and what their user should know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lifetable_models.findings import Diagnostic


@dataclass(frozen=True)
class Export:
    files: Mapping[Path, bytes]
    notes: Sequence[Diagnostic] = ()
