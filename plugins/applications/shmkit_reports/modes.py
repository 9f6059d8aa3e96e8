"""A survey's spectrum and shapes, and a damper's tuning, as figures and as text."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from shmkit.contracts import DamperHealth, Measurements, Mode
from shmkit.wording import spoken
from shmkit_assessors.dampers import added_damping
from shmkit_reports.style import ALARM, COLORS, INK, MUTED, new_figure

_MOST_SHAPES = 4
_REACH = 4.0  # times below the lowest mode, and half of that above the highest


def spectrum(axes: Axes, result: xr.Dataset, modes: Sequence[Mode]) -> None:
    """Draw the sensors' spectrum, with a line at each mode and a cross above each hum."""
    frequency, density = result["spectrum_frequency"].values, result["spectrum"].values
    hums = result["hum_frequency"].values
    if modes:
        low, high = modes[0].frequency / _REACH, max([modes[-1].frequency, *hums]) * _REACH / 2
        frequency, density = (
            e[(frequency > low) & (frequency < high)] for e in (frequency, density)
        )
    axes.loglog(frequency, density, color=COLORS[0], linewidth=0.9)
    for mode in modes:
        axes.axvline(mode.frequency, color=INK if mode.number else MUTED, linewidth=0.7, ls="--")
        if mode.number:
            place = mode.frequency, 1.01, str(mode.number)
            axes.text(*place, transform=axes.get_xaxis_transform(), ha="center", va="bottom")
    if len(hums):
        top = axes.get_xaxis_transform()
        axes.plot(hums, 0.97 + 0 * hums, "x", color=ALARM, transform=top, label="hum, left out")
        axes.legend(loc="lower center")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set(xlabel="frequency (Hz)", ylabel="power density (m²/s³)")


def spectrum_figure(result: xr.Dataset, modes: Sequence[Mode], width: float) -> Figure:
    """Return `spectrum` in a figure so many inches wide."""
    figure = new_figure(width, 3.0)
    spectrum(figure.subplots(), result, modes)
    return figure


def shapes_figure(result: xr.Dataset, modes: Sequence[Mode], width: float) -> Figure:
    """Return the lowest modes' shapes at the sensors, with their 95 % intervals."""
    dofs = result["dof"].values.tolist()
    places = {each.name: str(each.place) for each in Measurements.from_result(result).sensors}
    order = [*dict.fromkeys([*dofs, *places.values()])]
    modes = ([each for each in modes if each.number] or [*modes])[:_MOST_SHAPES]
    figure = new_figure(width, 2.8)
    row = figure.subplots(1, len(modes), sharey=True, squeeze=False)[0]
    for axes, mode in zip(row, modes, strict=True):
        levels = np.array([order.index(places[name]) + 1 for name in mode.shape])
        shape, spread = (np.array([*each.values()]) for each in (mode.shape, mode.shape_std))
        floors = np.unique(levels)
        means = [shape[levels == each].mean() for each in floors]
        axes.plot([0, *means], [0, *floors], color=MUTED, linewidth=0.8)
        axes.errorbar(shape, levels, xerr=1.96 * spread, fmt="s", markersize=4, color=COLORS[0])
        axes.axvline(0, color=INK, linewidth=0.6)
        axes.set(title=f"{mode.frequency:#.3g} Hz", xlim=(-1.2, 1.2), xticks=[])
    labels = [re.sub(r"^floor ", "", spoken(order[each - 1])) for each in floors]
    row[0].set(yticks=[0, *floors], yticklabels=["0", *labels], ylabel="floor")
    return figure


def tuning_figure(dampers: Sequence[DamperHealth], width: float) -> Figure:
    """Return the damping that each damper would add at other tunings, and where it is."""
    figure = new_figure(width, 0.5 + 2.2 * len(dampers))
    for axes, each in zip(figure.subplots(len(dampers), squeeze=False)[:, 0], dampers, strict=True):
        ends = np.nanmin([0.75, each.tuning - 0.05]), np.nanmax([1.25, min(each.tuning, 2) + 0.05])
        tunings = np.linspace(*ends, 200)
        for ratio, label, looks in (
            (each.best_damping_ratio, "best damping", {"color": MUTED, "ls": "--"}),
            (each.damping_ratio, "its damping", {"color": COLORS[0]}),
        ):
            if np.isfinite(ratio):
                added = 100 * added_damping(each.mass_ratio, tunings, ratio)
                axes.plot(tunings * each.mode_frequency, added, label=label, **looks)
        if np.isfinite(each.frequency):
            color = COLORS[2] if each.state == "working" else ALARM
            axes.plot(each.frequency, 100 * each.added_damping, "o", color=color, label="as it is")
        axes.set(xlabel="the damper's frequency (Hz)", ylabel="added damping (%)", ylim=(0, None))
        axes.set_title(f"{spoken(each.element)}: {each.state}")
        axes.legend(fontsize=8, handlelength=1.5)
    return figure
