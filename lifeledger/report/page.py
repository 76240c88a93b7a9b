"""Putting the report together as one HTML page that needs no other file and runs no script."""

import base64
import io
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import matplotlib.style
from matplotlib.figure import Figure

from lifeledger import __version__
from lifeledger.display import citations
from lifeledger.display.blocks import Block, Chart, Listing
from lifeledger.display.version import Version
from lifeledger.exports.release import released
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.report import cautions
from lifeledger.report.entries import basis_of, covered, is_named, tables_of
from lifeledger.report.main_results import main_result
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import replacing
from lifeledger.warehouse.connections import Connection

MOST_FIGURES = 80
MOST_LINES = 5_000
_MOST_MAIN = 8
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_SIGNATURE = b'<meta name="generator" content="Lifeledger'
# Text stays text, so the reader's own fonts show any script. The salt makes ids repeatable.
_DRAWING = ["default", {"svg.fonttype": "none", "svg.hashsalt": "lifeledger"}]


@dataclass(frozen=True)
class Image:
    caption: str
    address: str


@dataclass(frozen=True)
class Chapter:
    heading: str
    entry: Version
    blocks: Sequence[Image | Listing]
    is_abridged: bool
    methods: str
    main: Listing | None
    life_table: Version | None  # the one that it rests on
    most_deprived: int | None


@dataclass(frozen=True)
class Written:
    stale: int
    warnings: int
    abridged: int


@dataclass
class _Room:
    """What is left of the page's allowance."""

    figures: int
    lines: int

    def fill(self, blocks: Iterable[Block]) -> tuple[list[Image | Listing], bool]:
        """A chapter that starts within the allowance is whole. Says whether it was abridged."""
        has_figures, has_lines = self.figures > 0, self.lines > 0
        kept: list[Image | Listing] = []
        for block in blocks:
            if isinstance(block, Chart):
                if has_figures and (figure := block.draw()):
                    kept.append(Image(block.caption, _data_address(figure)))
                    self.figures -= 1
            elif has_lines and block.lines:
                kept.append(block)
                self.lines -= len(block.lines)
        return kept, not (has_figures and has_lines)


def write_report(
    folder: Path,
    target: Path,
    names: Sequence[str] = (),
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Written:
    """Report on the project's current results, or on the named entries and their inputs."""
    _check_target(target, overwrite)
    with released(folder) as release:
        connection = release.connection
        ((published_at,),) = connection.sql("SELECT published_at FROM warehouse_info").fetchall()
        entries = covered(connection, names)
        stale = cautions.stale_entries(connection, entries, names)
        failed_tests = cautions.failed_tests(connection)
        diagnostics = [(each, cautions.warnings_of(connection, each)) for each in entries]
        chapters = _chapters(connection, entries, names, progress)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lifeledger.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        project=folder.resolve().name,
        release=__version__,
        written_at=datetime.now(UTC),
        published_at=published_at,
        names=names,
        stale=stale,
        failed_tests=failed_tests,
        stale_keys={(each.section, each.name, each.version) for each in stale},
        diagnostics=[each for each in diagnostics if each[1]],
        warned={entry.key: (n, len(own)) for n, (entry, own) in enumerate(diagnostics) if own},
        chapters=chapters,
        main=_main(chapters),
        anchors={each.entry.key: f"entry-{n}" for n, each in enumerate(chapters, start=1)},
        references=citations.cited_in(each.methods for each in chapters),
        entries=[each for each in entries if SECTIONS[each.section].written_by_user],
        releases=sorted({each.software for each in entries}),
        as_toml=_as_toml,
    )
    with replacing(target) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    abridged = sum(each.is_abridged for each in chapters)
    return Written(len(stale), sum(len(own) for _, own in diagnostics), abridged)


def _check_target(target: Path, overwrite: bool) -> None:
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise InputError(
            f"{target} is not the name of an HTML file. Give one that ends in .html. For a PDF, "
            "print that file from a browser."
        )
    if target.exists() and not overwrite:
        with target.open("rb") as file:
            if _SIGNATURE not in file.read(1000):
                raise InputError(
                    f"{target} exists and is not a report of Lifeledger's, so nothing was written. "
                    "Choose another name with --output, or add --force."
                )


def _chapters(
    connection: Connection,
    entries: Sequence[Version],
    names: Sequence[str],
    progress: Callable[[str], None],
) -> list[Chapter]:
    room, chapters = _Room(MOST_FIGURES, MOST_LINES), {}
    shown = [each for each in entries if SECTIONS[each.section].heading]
    with matplotlib.style.context(_DRAWING):  # type: ignore[arg-type]
        # Entries that were asked for by name have the first claim on the room.
        for entry in sorted(shown, key=lambda each: not is_named(each.key, names)):
            section = SECTIONS[entry.section]
            heading, chapter = str(section.heading), section.part("chapter")
            progress(f"{heading} {entry.name}")
            tables = tables_of(connection, entry, chapter.TABLES)
            every = list(chapter.blocks(entry, tables))
            blocks, is_abridged = room.fill(every)
            paragraph = " ".join(section.part("methods_text").sentences(entry, tables))
            chapters[entry.key] = Chapter(
                heading,
                entry,
                blocks,
                is_abridged,
                paragraph,
                main_result(every, tables),
                *basis_of(entry, entries),
            )
    return [chapters[each.key] for each in shown]


def _main(chapters: Sequence[Chapter]) -> list[Chapter]:
    """Those of the current results. A life table is one only if nothing was computed from it."""
    used = {each.life_table.key for each in chapters if each.life_table}
    found = [each for each in chapters if each.main and each.entry.is_current]
    found.sort(key=lambda each: each.entry.section != "net_survival")
    return [each for each in found if each.entry.key not in used][:_MOST_MAIN]


def _as_toml(value: object) -> str:
    """A setting's value as it would be written in the settings."""
    if isinstance(value, dict):
        pairs = (
            f"{name if _BARE_KEY.fullmatch(name) else _as_toml(name)} = {_as_toml(each)}"
            for name, each in value.items()
            if each is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    is_whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if is_whole else json.dumps(value, ensure_ascii=False)


def _data_address(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
