"""Writing a publication's files, and labelling the versions behind it."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from lifeledger import __version__
from lifeledger.display.version import Version
from lifeledger.exports.formats import write_files
from lifeledger.exports.release import released
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.publication.content import Content, content_of
from lifeledger.publication.page import page_of
from lifeledger.publication.workbook import workbook_of
from lifeledger.report.cautions import warnings_of
from lifeledger.report.entries import every_version, with_inputs
from lifeledger.settings.entry import Reference, unknown_name
from lifeledger.settings.publication import PublicationSettings
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.publish import publish
from lifeledger.warehouse.structure import SCHEMAS

PAGE, WORKBOOK, RECORD = "index.html", "tables.xlsx", "versions.json"


@dataclass(frozen=True)
class Published:
    files: Sequence[Path]
    label: str
    warnings: Sequence[str]


def write_publication(
    project: Project, name: str, folder: Path, overwrite: bool = False
) -> Published:
    """The caller must keep any refresh from running meanwhile."""
    if (settings := project.settings.publications.get(name)) is None:
        cause = unknown_name("publication", name, project.settings.publications)
        raise InputError(f"{cause} Each is a table [publication.NAME] of lifeledger.toml.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the publication's files.")
    references = [Reference.parse("net_survival", each) for each in settings.net_survival]
    is_pinned, day = any(each.version for each in references), datetime.now(UTC).date()
    with released(project.folder, SCHEMAS if is_pinned else ("main",)) as release:
        connection = release.connection
        every = every_version(connection)
        analyses = [_analysis(project, every, name, each) for each in references]
        versions = with_inputs(every, [each.key for each in analyses])
        unpinned = [
            each.key for each, own in zip(analyses, references, strict=True) if not own.version
        ]
        _refuse_stale(project, connection, with_inputs(every, unpinned))
        # A label names one version of an entry. Any other is still in the record.
        labelled = {Reference(each.section, each.name): each.version for each in versions[::-1]}
        label = _label(project, name, settings, labelled, day)
        content = content_of(connection, name, settings, analyses, versions, label, day)
        warned = sum(len(warnings_of(connection, each)) for each in versions)
    files = {PAGE: page_of(content, WORKBOOK), WORKBOOK: workbook_of(content)}
    files[RECORD] = _record(content, files)
    paths = {folder / file: written for file, written in files.items()}
    write_files(paths, overwrite or _is_earlier_copy(folder / RECORD, name))
    unlabelled = labelled.items() - _with_label(project, label).items()
    for entry, version in unlabelled:
        project.ledger.set_label(entry, label, version)
    notices = publish(project).diagnostics if unlabelled else ()
    unread = f"The results behind it have warnings: {warned}. Read them in `lifeledger report`."
    warnings = [*content.cautions, *content.warnings, *[unread] * bool(warned), *notices]
    return Published(list(paths), label, warnings)


def _analysis(
    project: Project, every: Mapping[tuple[str, str, str], Version], name: str, reference: Reference
) -> Version:
    known = {each.name for each in project.settings.entries if each.section == reference.section}
    if reference.name not in known and reference.version is None:
        cause = unknown_name("analysis", reference.name, known)
        raise InputError(f"[publication.{name}] net_survival: {cause}")
    version = project.ledger.resolve(reference)
    if (found := every.get((reference.section, reference.name, str(version)))) is None:
        raise InputError(f"[{reference}] is not in the warehouse yet. Run `lifeledger refresh`.")
    return found


def _refuse_stale(project: Project, connection: Connection, versions: Sequence[Version]) -> None:
    held = connection.sql("SELECT section, name, reason FROM status WHERE stale").fetchall()
    stale = {**Snapshot.of(project).stale, **{Reference(*each[:2]): each[2] for each in held}}
    behind = {Reference(each.section, each.name) for each in versions if each.is_current}
    if found := [each for each in stale if each in behind]:
        raise InputError(
            f"Nothing was published, since these are out of date: {listing(map(str, found))}. "
            f"[{found[0]}]: {stale[found[0]]} Run `lifeledger refresh`, or name a stored version "
            "as NAME@VERSION."
        )


def _label(
    project: Project,
    name: str,
    settings: PublicationSettings,
    versions: Mapping[Reference, str],
    day: date,
) -> str:
    """A label never moves. By default, versions that were published before keep theirs."""
    if (label := settings.label) is not None:
        if not label.strip() or "@" in label or re.fullmatch(r"[0-9a-f]{6,}", label):
            raise InputError(
                f'[publication.{name}] label: "{label}" is empty, has "@" in it or looks like a '
                "version. Choose another."
            )
        if not _is_among(_with_label(project, label), versions):
            raise InputError(
                f'[publication.{name}] label: "{label}" is on other versions already, so nothing '
                "was written. Choose another, or take it off with `lifeledger label --remove`."
            )
        return label
    ours = re.compile(rf"{re.escape(name)} \d{{4}}-\d\d-\d\d( \(\d+\))?")
    for earlier in sorted({each["label"] for each in project.ledger.labels()}):
        own = _with_label(project, earlier) if ours.fullmatch(earlier) else {}
        if _is_among(own, versions) and _is_among(versions, own):
            return earlier
    return next(each for each in _dated(name, day) if not _with_label(project, each))


def _is_among(some: Mapping[Reference, str], others: Mapping[Reference, str]) -> bool:
    """An entry may have been renamed since, which keeps its version."""
    return all(
        others[entry] == version if entry in others else version in others.values()
        for entry, version in some.items()
    )


def _dated(name: str, day: date) -> Iterator[str]:
    yield f"{name} {day}"
    yield from (f"{name} {day} ({number})" for number in itertools.count(2))


def _with_label(project: Project, label: str) -> dict[Reference, str]:
    own = (each for each in project.ledger.labels() if each["label"] == label)
    return {Reference(each["section"], each["name"]): each["version"] for each in own}


def _record(content: Content, files: Mapping[str, bytes]) -> bytes:
    record = {
        "publication": content.name,
        "title": content.title,
        "published": content.day.isoformat(),
        "software": f"Lifeledger {__version__}",
        "label": content.label,
        "settings": content.settings.model_dump(mode="json", exclude_defaults=True),
        "versions": [
            {"section": each.section, "name": each.name, "version": each.version}
            | {"computed": each.created_at.date().isoformat(), "software": each.software}
            | {"inputs": dict(each.inputs)}
            for each in content.versions
        ],
        "sha256": {name: hashlib.sha256(written).hexdigest() for name, written in files.items()},
    }
    return (json.dumps(record, indent=2, ensure_ascii=False) + "\n").encode("utf-8", "replace")


def _is_earlier_copy(record: Path, name: str) -> bool:
    try:
        return bool(json.loads(record.read_bytes())["publication"] == name)
    except (OSError, ValueError, KeyError, TypeError):
        return False
