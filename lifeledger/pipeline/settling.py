"""Whether a project's input files are still being written."""

import time
from contextlib import suppress
from pathlib import Path

from lifeledger.pipeline.downloads import is_url
from lifeledger.pipeline.freshness import digest
from lifeledger.pipeline.project import Project, locate_files


def local_inputs(project: Project) -> list[Path]:
    return [
        path
        for entry in project.plan.entries.values()
        for setting in (*entry.files(), *entry.sidecars())
        if not is_url(setting)
        for path in locate_files(project.folder, setting)
    ]


def signature(paths: list[Path]) -> str:
    """Changes whenever one of the files is written to, and costs no reading."""
    found = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found.append((path, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return digest(found)


def wait_until_settled(project: Project) -> None:
    """Return once no input has been written to for the settings' `settle_seconds`."""
    seconds, seen = project.settings.service.settle_seconds, None
    while (found := signature(local_inputs(project))) != seen:
        seen = found
        time.sleep(seconds)
