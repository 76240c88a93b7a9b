"""The page: one HTML file that holds its figures, its script and its style, and fetches nothing."""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2

from lifeledger import __version__
from lifeledger.display.blocks import level
from lifeledger.publication.content import Content
from lifeledger.publication.notes import notes_of
from lifeledger.publication.results import PERIOD, DerivedFigure, Estimate, Group, PublishedAnalysis
from lifeledger.schema.strata import Levels

_SCRIPTS = ("selection.js", "charts.js", "views.js", "page.js")
_MOST_CURVES = 8  # in one figure
# Curves are most of the page. Those by a further variable go first, to keep it under 10 MB.
_MOST_CURVE_POINTS = 1_200_000


def page_of(content: Content, workbook: str) -> bytes:
    folder = files("lifeledger.publication") / "templates"
    script = '"use strict";\n' + "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lifeledger.publication"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("page.html").render(
        content=content,
        notes=list(notes_of(content)),
        release=__version__,
        workbook=workbook,
        # With no "<", nothing in a label can end the element that holds it.
        data=json.dumps(_data(content), separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.encode("utf-8", "replace")


def _data(content: Content) -> dict[str, Any]:
    """A stratum is a position in each variable's labels, the last of which is all together."""
    variables = list(content.variables.values())
    places = [{each: place for place, each in enumerate(own.labels)} for own in variables]

    def at(levels: Levels) -> list[int]:
        return [own[levels.get(each.name)] for each, own in zip(variables, places, strict=True)]

    def comparisons(found: Sequence[DerivedFigure]) -> list[dict[str, Any]]:
        return [
            {"at": at(each.levels), "kind": each.kind, "standardised": each.standardised}
            | {"time": each.time, "estimate": _estimate(each.estimate)}
            | ({} if each.against is None else {"against": at(each.against)})
            for each in found
        ]

    def further(group: Group) -> list[int]:
        """The number of levels of each variable that is not picked."""
        own = (content.variables[name] for name in group.levels)
        return [len(each.levels) for each in own if not each.is_picked]

    def is_drawn(group: Group, most_further: int) -> bool:
        return len(own := further(group)) <= most_further and max(own, default=0) <= _MOST_CURVES

    def points(most_further: int) -> int:
        return sum(
            3 * len(each.grid) * len(group.curves)
            for each in content.results
            for group in each.groups
            if is_drawn(group, most_further)
        )

    most_further = next(most for most in (1, 0, -1) if points(most) <= _MOST_CURVE_POINTS)

    def analysis(results: PublishedAnalysis) -> dict[str, Any]:
        kinds = (False, True) if results.is_standardised else (False,)
        names = [each.name for each in variables]
        return {
            "name": results.entry.name
            + f"@{results.entry.version}" * (not results.entry.is_current),
            "measure": results.measure,
            "confidence": level(results.confidence),
            "cautions": results.cautions,
            "times": results.times,
            "grid": [round(time, 3) for time in results.grid],
            "groups": [
                {
                    "at": at(group.levels),
                    "patients": group.patients,
                    "standard": group.standard,
                    "survival": [
                        [_estimate(group.estimate(kind, time)) for time in results.times]
                        for kind in kinds
                    ],
                    "curves": [
                        group.curves.get(kind) for kind in kinds if is_drawn(group, most_further)
                    ],
                }
                for group in results.groups
            ],
            "changes": comparisons(results.changes),
            "gaps": comparisons(results.gaps),
            "medians": comparisons([each for each in results.medians if each.kind == "net"]),
            "funnelOf": names.index(results.funnel_variable) if results.funnel else None,  # type: ignore[arg-type]
            "funnel": [
                [
                    at(each.levels),
                    each.standardised,
                    each.time,
                    each.position,
                    *each.figures.values(),
                ]
                for each in results.funnel
            ],
        }

    wide = {level for each in content.results for level in each.site_groups}
    return {
        "variables": [
            {
                "name": each.name,
                "heading": each.heading,
                "labels": list(each.labels.values()),
                "picked": each.is_picked,
                "speaks": each.name in ("site", "sex", PERIOD),  # its levels need no heading
                "isPeriod": each.name == PERIOD,
                "wide": [own[level] for level in each.levels if (each.name, level) in wide],
            }
            for each, own in zip(variables, places, strict=True)
        ],
        "series": [[analysis(each) for each in series] for series in content.series],
    }


def _estimate(estimate: Estimate) -> list[object]:
    return [
        estimate.value,
        estimate.lower,
        estimate.upper,
        estimate.note,
        int(estimate.is_suppressed),
    ]
