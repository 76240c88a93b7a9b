"""Input files as source assets: one for each path, glob or URL in the settings."""

import re
from collections.abc import Iterator
from contextlib import suppress

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.placement import Placement
from lifeledger.pipeline.downloads import is_url, without_secrets
from lifeledger.pipeline.project import Project
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import file_name

# Dagster reads "." as "_" and "/" as "__" in a step's inputs. No two of these are then alike.
_PLAIN_PATH = re.compile(r"([a-z0-9]+(_[a-z0-9]+)*/)*[a-z0-9]+(_[a-z0-9]+)*\.[a-z0-9]+")


def file_keys(
    project: Project, reference: Reference, placement: Placement
) -> dict[dagster.AssetKey, str]:
    """Each with its path as the settings write it."""
    paths = project.plan.entries[reference].files()
    return {placement.key("files", *_parts(without_secrets(path))): path for path in paths}


def _parts(path: str) -> list[str]:
    return path.split("/") if _PLAIN_PATH.fullmatch(path) else [file_name(f"/{path}")]


def file_assets(project: Project, placement: Placement) -> list[dagster.AssetSpec]:
    paths = {
        key: path
        for reference in project.plan.order
        for key, path in file_keys(project, reference, placement).items()
    }
    return [
        dagster.AssetSpec(
            key,
            group_name=placement.group("files"),
            description=f"{'Downloaded' if is_url(path) else 'Read'} from "
            f"`{without_secrets(path).replace('`', ' ')}`.",
        )
        for key, path in paths.items()
    ]


def observations(
    project: Project, reference: Reference, placement: Placement
) -> Iterator[dagster.AssetObservation]:
    """Of the files that a step has just read."""
    for key, path in file_keys(project, reference, placement).items():
        with suppress(InputError, OSError):  # gone since, which the next refresh will say
            found = [each.stat() for each in project.locate(path)]
            modified = max(each.st_mtime for each in found)
            yield dagster.AssetObservation(
                key,
                metadata={
                    "files": len(found),
                    "bytes": sum(each.st_size for each in found),
                    "modified": dagster.MetadataValue.timestamp(modified),
                },
            )
