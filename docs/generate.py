"""Write docs/reference/ and the package's stub from the code: `python -m docs.generate`."""

from pathlib import Path

from docs.generators import commands, python, settings, stub, tables

FOLDER = Path(__file__).parent / "reference"
STUB = Path(__file__).parents[1] / "lifeledger" / "__init__.pyi"
PAGES = {
    "settings.md": settings.blocks,
    "tables.md": tables.blocks,
    "commands.md": commands.blocks,
    "python.md": python.blocks,
}


def page_text(name: str) -> str:
    notice = "<!-- Written by `make docs`. Change the descriptions in the code, not this page. -->"
    return "\n\n".join([notice, *filter(None, PAGES[name]())]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(page_text(name), encoding="utf-8", newline="\n")
    STUB.write_text(stub.text(), encoding="utf-8", newline="\n")
