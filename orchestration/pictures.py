"""Each result's chief figure, for the UI.

Drawing costs more than a small analysis does, so a refresh from the command line leaves it to
`serve`: without one, nobody can see the picture.
"""

import base64
from contextlib import suppress
from typing import Any

import dagster

from lifeledger.orchestration.placement import OWN
from lifeledger.pipeline.project import Project
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import StorageError, replacing
from lifeledger.store.stored import Stored

_PICTURE = "picture"


def picture(project: Project, stored: Stored) -> dict[str, Any]:
    """As metadata."""
    if not SECTIONS[stored.origin.section].pictured:
        return {}
    try:
        image = base64.b64encode(_drawn(project, stored)).decode()
    except Exception as error:  # no result is held back for want of its picture
        return {_PICTURE: f"It could not be drawn: {type(error).__name__}: {error}"}
    return {_PICTURE: dagster.MetadataValue.md(f"![](data:image/png;base64,{image})")}


def add_missing_pictures(project: Project, instance: dagster.DagsterInstance) -> None:
    """Give an observation with its picture to each asset whose latest event has none."""
    pictured = {OWN.entry(e): e for e in project.plan.order if SECTIONS[e.section].pictured}
    for key, event in instance.get_latest_materialization_events(pictured).items():
        made = event and event.asset_materialization
        if not event or not made or _PICTURE in made.metadata or "version" not in made.metadata:
            continue
        observed = instance.fetch_observations(key, limit=1).records
        if observed and observed[0].timestamp > event.timestamp:
            continue
        with suppress(StorageError):  # the next refresh names a damaged version
            stored = project.ledger.stored(pictured[key], str(made.metadata["version"].value))
            instance.report_runless_asset_event(
                dagster.AssetObservation(
                    key,
                    metadata=picture(project, stored),
                    tags={"dagster/data_version": stored.version},
                )
            )


def _drawn(project: Project, stored: Stored) -> bytes:
    """Drawn once for each version, since every scheduled run shows it again."""
    path = project.ledger.folder / "pictures" / f"{stored.origin.section}_{stored.version}.png"
    if not path.exists():
        tables = {name: stored.table(name) for name in stored.row_counts}
        figure = SECTIONS[stored.origin.section].chief_figure(tables)
        with replacing(path) as partial:
            figure.savefig(partial, format="png", dpi=80)
    return path.read_bytes()
