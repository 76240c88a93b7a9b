"""Bringing one entry up to date. Every asset, on any machine, comes down to `run_step`."""

import functools
import shutil
import tempfile
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from lifeledger import __version__
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.pipeline.freshness import fingerprint
from lifeledger.pipeline.plan import needs_of
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.stamps import stamped
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Entry, Reference, source_location
from lifeledger.store.disk import (
    PARTIAL,
    DamagedFileError,
    ErasedError,
    StorageError,
    explain_os_error,
    file_name,
)
from lifeledger.store.ledger import State, now
from lifeledger.store.step import ROWS, Output, Prepared
from lifeledger.store.stored import Origin, Stored, as_json, is_erased, store

Progress = Callable[[str], None]
# An entry that needs only these is still staged data.
_LOOK_UPS = ("sources", "sql_models", "areas")


class StepError(Exception):
    """A step failed for a reason other than its input. The message is safe to log."""


@dataclass(frozen=True)
class Outcome:
    stored: Stored
    computed: bool
    diagnostics: tuple[Diagnostic, ...]  # from reading its files, and from computing it


@dataclass(frozen=True)
class StepContext:
    """The `Context` that a step is given."""

    project: Project
    name: str
    inputs: Mapping[str, Stored]
    files: Mapping[str, list[Path]]  # for each of the entry's paths
    report: Progress = lambda message: None
    scratch_parent: Path | None = None

    def input(self, reference: Reference) -> Stored:
        return self.inputs[str(reference)]

    def inputs_of(self, stored: Stored) -> dict[str, Stored]:
        return self.project.ledger.inputs_of(stored)

    def settings_of(self, stored: Stored) -> Mapping[str, Any]:
        state = self.project.ledger.state(Reference(stored.origin.section, stored.name))
        return (state.version == stored.version and state.settings) or stored.settings

    def entry(self, reference: Reference) -> Entry | None:
        return self.project.plan.entries.get(reference)

    def locate(self, path: str) -> list[Path]:
        for need, stored in self.inputs.items():
            section, _, name = need.partition(".")
            if section == "sources" and path == source_location(name):
                return [stored.path(f"{ROWS}.private.parquet")]
        return self.files.get(path) or self.project.locate(path)

    def scratch(self) -> Path:
        return Path(self._scratch.name)

    @functools.cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        parent = self.scratch_parent or self.project.ledger.folder / "scratch"
        parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        return tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True)

    def progress(self, message: str) -> None:
        self.report(message)


def run_step(
    project: Project,
    reference: Reference,
    run_id: str | None = None,
    progress: Progress = lambda message: None,
) -> Outcome:
    """Make an entry's version current, computing it unless it is stored.

    On failure the last good version stays current, the reason is recorded, and the error raised
    is an `InputError` or a `StepError` with no other exception chained to it.
    """
    if reference not in project.plan.entries:
        raise InputError(f"[{reference}] left the settings during this refresh. Refresh again.")
    project.make_writable()
    with project.ledger.lock(str(reference)):
        state = project.ledger.state(reference)
        try:
            return _bring_up_to_date(project, reference, state, run_id, progress)
        except Exception as error:
            bad_input = isinstance(error, InputError)
            problem = _explain(error, project, reference)
        finally:  # with whatever a run that was killed left there
            shutil.rmtree(_scratch_of(project, reference), ignore_errors=True)
        try:
            project.ledger.record(reference, state.failed(problem, bad_input, run_id))
        except OSError:
            problem += " This failure could not be recorded either."
    raise (InputError if bad_input else StepError)(f"[{reference}] {problem}")


def record_stop(
    project: Project, reference: Reference, run_id: str, problem: str, bad_input: bool = False
) -> None:
    """Record a failure that `run_step` did not live to, or was never reached for."""
    state = project.ledger.state(reference)
    with suppress(OSError):
        project.ledger.record(reference, state.failed(problem, bad_input, run_id))


def run_step_in(folder: Path, reference: Reference, run_id: str) -> Outcome:
    """`run_step` on another machine, which sees the project at the same path."""
    return run_step(Project.open(folder), reference, run_id)


def prepare_step(section: str, entry: Entry, context: StepContext) -> Prepared:
    return SECTIONS[section].part("step").prepare(entry, context)


def compute(prepared: Prepared, origin: Origin) -> Output:
    # One thread: parallel steps do not fight, and sums round the same way on every machine.
    with threadpool_limits(limits=1):
        return stamped(prepared.compute(), origin)


def _scratch_of(project: Project, reference: Reference) -> Path:
    return project.ledger.folder / "scratch" / file_name(str(reference))


def _bring_up_to_date(
    project: Project, reference: Reference, state: State, run_id: str | None, progress: Progress
) -> Outcome:
    ledger, entry = project.ledger, project.plan.entries[reference]
    inputs = {str(need): _input(project, project.plan.meant(need)) for need in needs_of(entry)}
    project.fetch_urls(reference)
    before = fingerprint(project, reference)
    unchanged = state.fingerprint == before and not entry.reads_database()
    if unchanged and state.version and (stored := _intact(project, reference, state.version)):
        if state.problem is not None:
            ledger.record(reference, replace(state, problem=None, run_id=run_id))
        of_reading = tuple(Diagnostic(**each) for each in state.notes)
        return Outcome(stored, False, of_reading + stored.diagnostics)

    files = {setting: project.locate(setting) for setting in entry.files()}
    scratch = _scratch_of(project, reference)
    context = StepContext(project, reference.name, inputs, files, progress, scratch)
    prepared = prepare_step(reference.section, entry, context)
    folder = ledger.version_folder(reference, prepared.version)
    stored = _intact(project, reference, prepared.version)
    computed, repairs = stored is None, []
    settings = entry.model_dump(mode="json", exclude_unset=True, by_alias=True)
    sources = {
        need: [each.origin.section, each.name, each.version] for need, each in inputs.items()
    }
    if stored is None:
        origin = Origin(
            reference.section,
            reference.name,
            prepared.version,
            now(),
            settings,
            sources,
            prepared.input_hash,
            __version__,
        )
        output = compute(prepared, origin)
        if is_erased(folder):
            origin = Stored.open(folder).origin
            shutil.rmtree(folder)
        if folder.exists():
            origin, repair = _set_damaged_aside(project, folder, origin)
            repairs.append(repair)
        for leftover in folder.parent.glob(f"*{PARTIAL}"):
            shutil.rmtree(leftover, ignore_errors=True)
        # Staged data are their own record. A file that a computation reads is kept beside it.
        is_computation = any(each.origin.section not in _LOOK_UPS for each in inputs.values())
        keeps_files = is_computation and not SECTIONS[reference.section].holds_patients
        stored = store(folder, origin, output, files if keeps_files else {})
    if fingerprint(project, reference)["files"] != before["files"]:
        raise InputError("A file changed while it was being read. Refresh again once it is copied.")

    diagnostics = (*prepared.diagnostics, *repairs, *stored.diagnostics)
    if errors := [each.message for each in diagnostics if each.severity == "error"]:
        raise InputError("A check kept the new version from being published. " + " ".join(errors))
    kept_diagnostics = [as_json(note) for note in prepared.diagnostics]
    current = State(stored.version, before, kept_diagnostics, settings=settings, inputs=sources)
    earlier = {key: notes for key, notes in state.notes_by_version.items() if key != stored.version}
    current = replace(current, earlier_notes=earlier)
    ledger.record(reference, replace(current, run_id=run_id, computed=computed))
    return Outcome(stored, computed, diagnostics)


def _input(project: Project, need: Reference) -> Stored:
    version = project.ledger.resolve(need)
    failed = need.version is None and project.ledger.state(need).problem is not None
    if version is None or failed:
        raise InputError(f"It is computed from [{need}], which is not up to date. Refresh that.")
    return project.ledger.stored(need, version)


def _intact(project: Project, reference: Reference, version: str) -> Stored | None:
    try:
        stored = project.ledger.stored(reference, version)
        stored.verify()
    except DamagedFileError:
        return None
    return stored


def _set_damaged_aside(project: Project, folder: Path, origin: Origin) -> tuple[Origin, Diagnostic]:
    """Make room for a version computed anew. It keeps its first date, if that can be read."""
    damaged = folder
    try:
        stored = Stored.open(folder)
        origin = stored.origin
        stored.verify()
    except DamagedFileError as error:
        damaged = error.path
    message = (
        f"{damaged} was damaged, so its version was computed again. "
        f"The old files are in {project.ledger.set_aside(folder)}. Check the disk."
    )
    return origin, Diagnostic("damaged_file", None, "warning", message)


def _explain(error: Exception, project: Project, reference: Reference) -> str:
    if isinstance(error, DamagedFileError) and not isinstance(error, ErasedError):
        return f"{error} Refresh again; if it is a pinned version, restore it from a back-up."
    if isinstance(error, InputError | StorageError):
        return str(error)
    if isinstance(error, OSError):
        return explain_os_error(error, project.ledger.folder)
    # A library's message may quote a value from a patient's row.
    entry = project.plan.entries[reference]
    private = any(SECTIONS[each.section].holds_patients for each in (reference, *needs_of(entry)))
    frames = traceback.extract_tb(error.__traceback__)[2:]
    places = " > ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames)
    detail = "" if private else f": {error}"
    return f"A fault in Lifeledger, {type(error).__name__}{detail}, at {places}. Please report it."
