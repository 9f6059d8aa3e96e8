"""A history's report: one HTML page that needs no other file and no network."""

from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shmkit.files import StrPath
from shmkit_history import plots
from shmkit_history.summary import directions_of, reason, summarize
from shmkit_reports.pictures import Image
from shmkit_reports.report import templates, write_page
from shmkit_reports.style import new_figure


def write_report(history: xr.Dataset, path: StrPath, title: str | None = None) -> None:
    """Write one HTML page that works offline and prints well; `title` says what it is about."""
    environment = templates("shmkit_history")
    environment.filters["reason"] = reason
    write_page(
        environment.get_template("history.html.jinja"),
        path,
        title=title or history.attrs.get("station"),
        summary=summarize(history),
        figures=[_figures(each) for each in directions_of(history)],
        attributes=history.attrs,
    )


def _figures(history: xr.Dataset) -> dict[str, Any]:
    def small(draw: Callable[[Axes, xr.Dataset], None], width: float) -> Figure:
        figure = new_figure(width, 3.0)
        draw(figure.subplots(), history)
        return figure

    def changes(width: float) -> Figure:
        figure = new_figure(width, plots.changes_height(history, width))
        plots.changes(figure, history, width)
        return figure

    tested = plots.tested(history)
    return {
        "date": Image(partial(small, plots.mode_by_date), False),
        "amplitude": plots.has_amplitudes(history)
        and Image(partial(small, plots.mode_by_amplitude), False),
        "covariate": plots.has_covariate(history)
        and Image(partial(small, plots.mode_by_covariate), False),
        "changes": Image(changes, True),
        "untested": [name for name in history["element"].values.tolist() if name not in tested],
    }
