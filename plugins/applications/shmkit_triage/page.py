"""The ranking's page, which needs no network and links to the buildings' reports beside it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from shmkit.files import StrPath
from shmkit_reports import phrases
from shmkit_reports.report import templates, write_page
from shmkit_triage.summary import LIMIT, summarize

_KM = 111.2  # in a degree of latitude
_WIDTH, _HEIGHTS, _MARGIN = 360.0, (90.0, 200.0), 22.0  # of the plot, in its own units
_LEAST_SPAN = 0.5  # km
_MOST_NUMBERED = 30


def write_report(ranking: xr.Dataset, path: StrPath, running: bool = False) -> None:
    """Write the page, whole or not at all. While the work is `running`, it reloads itself."""
    summary, environment = summarize(ranking), templates("shmkit_triage")
    environment.filters |= {"ratio": phrases.drift_ratio, "g": phrases.in_g}
    write_page(
        environment.get_template("ranking.html.jinja"),
        path,
        title=ranking.attrs["title"],
        attributes=ranking.attrs,
        summary=summary,
        other_days=summary.other_days,
        places=_places(summary.buildings),
        running=running,
        limit=LIMIT,
    )


def _places(buildings: Sequence[dict[str, Any]]) -> dict[str, Any] | None:
    """Return a plot of those with coordinates, to one scale, with the most urgent drawn last."""
    known = [each for each in buildings if math.isfinite(each["latitude"])]
    if not known:
        return None
    north, east = np.array([[each["latitude"], each["longitude"]] for each in known]).T
    east = (east - east[0] + 180) % 360  # so that the date line parts no neighbours
    points = _KM * np.array([east * np.cos(np.radians(north.mean())), -north])
    points -= (points.max(axis=1, keepdims=True) + points.min(axis=1, keepdims=True)) / 2
    spans = np.maximum(np.ptp(points, axis=1), _LEAST_SPAN)
    scale = float(((np.array([_WIDTH, _HEIGHTS[1]]) - 2 * _MARGIN) / spans).min())
    height = max(scale * spans[1] + 2 * _MARGIN, _HEIGHTS[0])
    x, y = (scale * points + [[_WIDTH / 2], [height / 2]]).round(1).tolist()
    decade = 10 ** math.floor(math.log10(reach := _WIDTH / 4 / scale))
    bar = max(decade * step for step in (1, 2, 5) if decade * step <= reach)
    dots = [
        {**each, "x": x[at], "y": y[at], "numbered": each["rank"] <= _MOST_NUMBERED}
        for at, each in enumerate(known)
    ]
    return {
        "dots": dots[::-1],
        "width": _WIDTH,
        "height": round(height),
        "bar": (round(bar * scale, 1), f"{bar:g} km"),
        "lacking": len(buildings) - len(known),
    }
