"""Batches of rows become one Parquet file, with no more than a batch in memory."""

import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.columns import find_heading
from lifeledger.schema.catalogue import identifier
from lifeledger.settings.entry import unknown_name
from lifeledger.store.step import ROWS, Output
from lifeledger.store.versions import version_of


@dataclass(frozen=True)
class Spooled:
    """A table in a step's scratch folder."""

    path: Path
    schema: pa.Schema
    height: int

    def write_parquet(self, file: BinaryIO, /) -> None:
        with self.path.open("rb") as spooled:
            shutil.copyfileobj(spooled, file)

    def output(self, kind: str) -> Output:
        """Only the size is published with the version. The rows are, if the settings allow it."""
        size = {"kind": [kind], "n_rows": [self.height], "n_columns": [len(self.schema)]}
        return Output(
            tables={"snapshots": pl.DataFrame(size)},
            private={ROWS: self},
            statistics={"rows": self.height},
        )

    def content_hash(self) -> str:
        """The same whatever the order of the rows: it is the sum of each row's MD5."""
        texts = (f"{identifier(name)}::VARCHAR" for name in self.schema.names)
        row = ", ".join(f"coalesce(strlen({text}) || ':' || {text}, '-')" for text in texts)
        config = {"threads": "1", "autoinstall_known_extensions": "false"}
        with duckdb.connect(config={**config}) as connection, pq.ParquetFile(self.path) as file:
            connection.execute("SET TimeZone = 'UTC'")
            batches = pa.RecordBatchReader.from_batches(file.schema_arrow, file.iter_batches())
            connection.register("spooled", batches)
            summed = f"SELECT sum(md5_number_lower(concat({row}))) FROM spooled"
            ((total,),) = connection.sql(summed).fetchall()
        kinds = [(each.name, _family(each.type)) for each in self.schema]
        return version_of(kinds, self.height, total)


def spool(batches: Iterable[pa.Table], folder: Path, texts: Sequence[str] = ()) -> Spooled:
    """A column's type is known only after its last batch, so each batch waits on disk."""
    parts, schemas = list[Path](), list[pa.Schema]()
    for number, batch in enumerate(batches):
        if not schemas:
            common_schema([batch.schema], texts)  # to refuse it before a long read
        parts.append(folder / f"{number}.arrow")
        schemas.append(batch.schema)
        with pa.OSFile(str(parts[-1]), "wb") as sink, pa.ipc.new_stream(sink, batch.schema) as out:
            out.write_table(batch)
    schema = common_schema(schemas, texts)
    path, height = folder / "rows.parquet", 0
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for part in parts:
            with pa.OSFile(str(part)) as source:
                batch = pa.ipc.open_stream(source).read_all()
            if batch.num_rows:
                writer.write_table(batch.cast(schema, safe=False))
            height += batch.num_rows
            part.unlink()
    return Spooled(path, schema, height)


def common_schema(schemas: Sequence[pa.Schema], texts: Sequence[str]) -> pa.Schema:
    names = schemas[0].names
    _check_names(names, texts)
    for each in schemas[0]:
        if pa.types.is_interval(each.type) or pa.types.is_union(each.type):
            raise InputError(
                f'The column "{each.name}" is an interval or a union, which cannot be stored. '
                "Make it a number or text, as with date_diff('day', first, last)."
            )
    as_text = {find_heading(names, name) for name in texts}
    return pa.schema(
        (name, pa.string() if name in as_text else _common({each[at].type for each in schemas}))
        for at, name in enumerate(names)
    )


def _check_names(names: Sequence[str], texts: Sequence[str]) -> None:
    if not names:
        raise InputError("It gives no columns. It must be one SELECT.")
    if twice := [name for name, count in Counter(map(str.lower, names)).items() if count > 1]:
        raise InputError(
            f'Two columns are called "{twice[0]}". Select one of them, or rename one with AS.'
        )
    for name in texts:
        if find_heading(names, name) is None:
            raise InputError(f'In "text": {unknown_name("column", name, names)}')


def _common(kinds: set[pa.DataType]) -> pa.DataType:
    """Whole numbers beside fractions are numbers. Any other mixture, or no value, is text."""
    kinds = {each.value_type if pa.types.is_dictionary(each) else each for each in kinds}
    if len(kinds := kinds - {pa.null()}) == 1:
        return kinds.pop()
    return pa.float64() if kinds == {pa.int64(), pa.float64()} else pa.string()


def _family(kind: pa.DataType) -> str:
    """Types that differ only in their width are the same content."""
    if pa.types.is_integer(kind):
        return "integer"
    return "text" if "string" in str(kind) else str(kind)
