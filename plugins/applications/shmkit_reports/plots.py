"""A result's figure."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shmkit.contracts import Array
from shmkit.results import up_to_date, whole_result
from shmkit_reports import modes, panels
from shmkit_reports.style import COLORS, new_figure, plain, styled
from shmkit_reports.summary import Summary, summarize

_HIGHLIGHTS = 4


def plot(result: xr.Dataset, *, truth: xr.Dataset | None = None) -> Figure:
    """Draw the input, the stiffnesses with their bands and events, and the trigger.

    Of a record of wind or traffic that no filter ran on, it draws the spectrum with the modes.

    Parameters
    ----------
    result : xarray.Dataset
    truth : xarray.Dataset, optional
        The record from `shmkit.simulate`, whose true stiffness is drawn too.

    Returns
    -------
    matplotlib.figure.Figure
    """
    result = up_to_date(whole_result(result))
    summary = summarize(result)
    surveyed = "spectrum" in result and not result.attrs.get("tracked", 1)
    heights = [3.5] if surveyed else [1.0, *stiffness_heights(result), 1.5]
    with styled():
        figure = new_figure(9, sum(heights) + 1.2)
        top, *rest = np.ravel(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        title = textwrap.wrap(summary.headline, 105, max_lines=3, placeholder=" …")
        figure.suptitle(
            "\n".join(plain(line, 120) for line in title), x=0.01, ha="left", weight="bold", size=10
        )
        if surveyed:
            modes.spectrum(top, result, summary.modes)
            return figure
        *middle, bottom = rest
        panels.channel(top, result, 0)
        draw_stiffness(middle, result, summary, truth)
        panels.trigger(bottom, result)
        panels.events(bottom, result, labelled=True)
        panels.time_axis(bottom, result)
        figure.align_ylabels()
    return figure


def stiffness_heights(result: xr.Dataset) -> list[float]:
    """Return the height in inches of each panel that `draw_stiffness` needs."""
    return [3.2] if result.sizes["element"] <= len(COLORS) else [2.6, 2.4]


def draw_stiffness(
    axes: list[Axes],
    result: xr.Dataset,
    summary: Summary,
    truth: xr.Dataset | None = None,
) -> None:
    """Draw every element as a line; if they are too many, a map and the most changed as lines."""
    moment, reference = _reference(result, summary)
    shown = list(range(len(reference)))
    if len(axes) > 1:
        panels.stiffness_map(axes[0], result, reference)
        order = [(each.state != "lost", np.nan_to_num(each.change)) for each in summary.elements]
        shown = sorted(sorted(shown, key=order.__getitem__)[:_HIGHLIGHTS])
    panels.stiffness(axes[-1], result, reference, shown, truth)
    panels.events(axes[-1], result)
    panels.stop(axes[-1], result)
    axes[-1].set_ylabel(f"filter’s stiffness, 95 % band\n(% of that at {moment:.1f} s)")


def _reference(result: xr.Dataset, summary: Summary) -> tuple[float, Array]:
    """Return the time and the filter's stiffnesses "before", or at the start if it had stopped."""
    time, history = result["time"].values, result["stiffness"].values
    row = int(np.abs(time - summary.before_time).argmin())
    row *= bool(np.isfinite(history[row]).all())
    return time[row], history[row]
