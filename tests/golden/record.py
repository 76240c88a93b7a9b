"""Record the golden results: `python -m tests.golden.record [SECTION ...]`.

Each section has its settings and its results in `sections/`. Numbers that changed under an
unchanged version are refused. A new version is inherited by every entry downstream, where it could
hide an unrelated change, so each entry whose numbers moved is listed: check that you meant it.
"""

import argparse
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.conftest import ScratchProject
from tests.golden.project import SECTION_FILES, fill
from tests.golden.results import differences, published, record_of, recorded


class UnrevisedError(Exception):
    """Numbers changed and their version did not."""


def updated(section, records, entries):
    """A section's new records. Figures that still match are kept, so rounding makes no diff."""
    result, refused = {}, []
    for name, (version, tables) in entries.items():
        new, old = record_of(version, tables), records.get(name)
        result[name] = new
        if old is None:
            print(f"{section}.{name}: new")
            continue
        changes = differences(old, tables)
        if changes and old["version"] == version:
            refused += [f"{section}.{name}: {change}" for change in changes[:5]]
        elif changes:
            moved = sorted({change.split(":")[0].split(".")[0] for change in changes})
            print(f"{section}.{name}: new version, NEW NUMBERS in {', '.join(moved)}")
        else:
            if old["version"] != version:
                print(f"{section}.{name}: new version, same numbers")
            for table, digest in old["tables"].items():
                if digest["keys"] == new["tables"][table]["keys"]:
                    new["tables"][table]["columns"] |= digest["columns"]
    if refused:
        raise UnrevisedError("\n".join(refused))
    return result


def as_json(value, depth=0):
    """One line for each column."""
    if not isinstance(value, dict) or not value or depth == 5:
        return json.dumps(value)
    indent = " " * depth
    lines = (f"{indent} {json.dumps(key)}: {as_json(value[key], depth + 1)}" for key in value)
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def main():
    known = sorted(path.stem for path in SECTION_FILES.glob("*.toml"))
    parser = argparse.ArgumentParser(prog="python -m tests.golden.record", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="Default: all.")
    sections = parser.parse_args().sections or known
    if unknown := [name for name in sections if name not in known]:
        parser.error(f"No section {', '.join(unknown)}. Choose from {', '.join(known)}.")
    with TemporaryDirectory() as folder:
        project = fill(ScratchProject(Path(folder)))
        project.refresh()
        found = published(project)
    try:
        results = {name: updated(name, recorded(name), found.get(name, {})) for name in sections}
    except UnrevisedError as error:
        sys.exit(
            f"{error}\nNothing was recorded: these numbers changed and their version did not. "
            "Raise the section's revision, then record again."
        )
    for name, records in results.items():
        (SECTION_FILES / f"{name}.json").write_bytes(f"{as_json(records)}\n".encode())


if __name__ == "__main__":
    main()
