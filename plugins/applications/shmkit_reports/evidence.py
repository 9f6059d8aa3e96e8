"""Panels of what an assessor stored beside its verdict: model-free evidence, and its fit."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from shmkit.contracts import Array
from shmkit.wording import percent, spoken
from shmkit_reports import panels
from shmkit_reports.style import COLORS, INK, MUTED, plain

BEFORE, AFTER, FITTED = COLORS[:3]
_MOST_WINDOWS = 300


def holds(result: xr.Dataset, names: str) -> bool:
    """Return whether each of the space-separated variables is there, and not all unknown."""
    return all(name in result and np.isfinite(result[name].values).any() for name in names.split())


def _windows(result: xr.Dataset) -> list[Array]:
    """Return time, frequency and 95 % reach; of too many windows, each stretch's most precise."""
    time, frequency = result["window_time"].values, result["window_frequency"].values
    reach = 1.96 * result.get("window_frequency_std", 0 * result["window_frequency"]).values
    amplitude = result.get("window_amplitude", np.nan * result["window_frequency"]).values
    parts = np.array_split(np.arange(len(time)), min(len(time), _MOST_WINDOWS))
    rows = [part[np.nan_to_num(reach[part], nan=np.inf).argmin()] for part in parts]
    return [time[rows], frequency[rows], reach[rows], 1e3 * amplitude[rows]]


def _frequency_axis(axes: Axes, frequency: Array, reach: Array, more: Any = ()) -> None:
    """Show every estimate, and at least ±2 %, so that a steady mode looks steady."""
    middle, usual = np.nanmedian(frequency), np.nanmedian(np.nan_to_num(reach[frequency > 0]))
    seen = [*frequency, *more, 0.98 * middle, 1.02 * middle]
    low, high = np.nanmin(seen), np.nanmax(seen)
    margin = max(0.08 * (high - low), usual)
    axes.set_ylim(max(low - margin, 0), high + margin)
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.set_ylabel("first mode (Hz)")


def _numbered(axis: Any) -> None:
    """Put plain numbers on a logarithmic axis."""
    low, high = axis.get_view_interval()
    subs = (1,) if high > 60 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=subs, numticks=12))
    axis.set_major_formatter(panels.NUMBERS)
    axis.set_minor_formatter(NullFormatter())


def moving_mode(axes: Axes, result: xr.Dataset) -> None:
    """Draw the first mode of each window with its band, and that of the fitted model."""
    time, frequency, reach, _ = _windows(result)
    edges = np.interp(np.arange(len(time) + 1) - 0.5, np.arange(len(time)), time)
    sides = np.repeat(edges, 2)[1:-1]
    low, high = np.repeat(frequency - reach, 2), np.repeat(frequency + reach, 2)
    axes.fill_between(sides, low, high, color=MUTED, alpha=0.35, lw=0, label="95 % band")
    axes.plot(time, frequency, ".-", color=INK, lw=0.7, ms=3.5, label="windows")
    fitted: Any = ()
    if holds(result, "fitted_frequency fitted_start fitted_end"):
        fitted, start, end = (result[f"fitted_{n}"].values for n in ("frequency", "start", "end"))
        axes.hlines(fitted, start, end, color=FITTED, lw=2, zorder=1.8, label="the fit")
    if holds(result, "mode_frequency") and (spans := _spans(result)):
        stated = result["mode_frequency"].values[0]
        axes.hlines(stated, *spans[0][1:3], color=BEFORE, lw=1, ls="--", label="stated as before")
    _frequency_axis(axes, frequency, reach, fitted)
    panels.legend(axes, 4)


def amplitude(axes: Axes, result: xr.Dataset) -> None:
    """Draw how far the top sways in each window, and shade the spans that are compared."""
    series = result["window_time"].values, 1e3 * result["window_amplitude"].values
    panels.trace(axes, *series, color=INK, lw=1)
    axes.set_ylim(0, 1.3 * np.nanmax(series[1]) or 1)
    axes.set_ylabel("sway (mm)")
    axes.yaxis.set_major_locator(MaxNLocator(3))
    place = axes.get_xaxis_transform()
    for name, start, end, color in _spans(result):
        axes.axvspan(start, end, color=color, alpha=0.12, lw=0)
        label = axes.text((start + end) / 2, 0.97, name, transform=place, color=color, size=8)
        label.set(ha="center", va="top", in_layout=False)


def _spans(result: xr.Dataset) -> list[tuple[str, float, float, str]]:
    if not holds(result, "span_start span_end"):
        return []
    ends = (result[name].values for name in ("span", "span_start", "span_end"))
    spans = zip(*ends, (BEFORE, AFTER), strict=False)
    return [(plain(name), start, end, color) for name, start, end, color in spans if end > start]


def mode_against_amplitude(axes: Axes, result: xr.Dataset, before_time: float) -> None:
    """Draw each window's first mode over its sway; `before_time` in s serves without spans."""
    time, frequency, reach, sway = _windows(result)
    spans = _spans(result)
    first, second = (spans[0][2], spans[1][1]) if len(spans) == 2 else (before_time, before_time)
    early, late = time <= first, (time > first) & (time >= second)
    for name, chosen, color, marker in (
        ("before", early, BEFORE, "o"),
        ("between", ~early & ~late, MUTED, "."),
        ("after", late, AFTER, "^"),
    ):
        if (shown := chosen & (sway > 0) & (frequency > 0)).any():
            x, y, half = sway[shown], frequency[shown], reach[shown]
            axes.vlines(x, y - half, y + half, color=color, lw=0.6, alpha=0.35)
            axes.plot(x, y, marker, color=color, ms=4, label=name, zorder=2 + (color == BEFORE))
    _frequency_axis(axes, frequency, reach)
    axes.set_xlabel("sway of the top sensor (mm)")
    if axes.lines:
        axes.set_xscale("log")
        _numbered(axes.xaxis)
        panels.legend(axes, 3)


def transfer(column: list[Axes], result: xr.Dataset, sensors: list[int]) -> None:
    """Draw the transfer functions of one of `sensors` in each of the axes."""
    frequency = result["transfer_frequency"].values
    curves = result["transfer"].transpose("sensor", "span", ...).values
    labels = {name: f"{name}, {a:.1f}–{b:.1f} s" for name, a, b, _ in _spans(result)}
    units = result["channel_units"].values
    for axes, sensor in zip(column, sensors, strict=True):
        looks = zip(result["span"].values, curves[sensor], (BEFORE, AFTER), (2, 1), strict=False)
        for name, curve, color, width in looks:
            label = (
                labels.get(name, plain(name)) if np.isfinite(curve).any() else f"{name}: unknown"
            )
            axes.loglog(frequency, curve, color=color, lw=width, label=plain(label))
        peak = np.nanmax(curves[sensor])
        axes.set_ylim(np.clip(np.nanmin(curves[sensor]), peak / 1e3, peak / 4) / 1.3, 1.3 * peak)
        own = units[sensor - result.sizes["sensor"]]
        ratio = "gain" if own == units[0] else f"{own} per {units[0]}".replace("s2", "s²")
        panels.name_label(axes, result["sensor"].values[sensor], ratio)
        axes.set_xlim(frequency[0], frequency[-1])
        _numbered(axes.xaxis)
        _numbered(axes.yaxis)
    column[-1].set_xlabel("frequency (Hz)")
    lines = list(column[0].lines)
    column[0].figure.legend(
        handles=lines, loc="outside upper right", ncols=2, columnspacing=1, handlelength=1.2
    )


def fit(axes: Axes, result: xr.Dataset, sensor: int, rows: slice) -> None:
    """Draw a sensor's response within the fitted band against the fit's."""
    measured, fitted = (result[name].values[:, sensor] for name in ("compared", "fitted"))
    time = result["time"].values[rows]
    for values, color, width, label in (
        (measured, MUTED, 1.8, "measured"),
        (fitted, FITTED, 0.7, "fitted"),
        (measured - fitted, AFTER, 0.5, "difference"),
    ):
        panels.trace(axes, time, values[rows], color=color, lw=width, label=label)
    panels.channel_label(axes, result, sensor - result.sizes["sensor"])
    both = np.isfinite(measured - fitted)
    if both.any() and (size := measured[both].std()):
        text = f"misfit {percent((measured - fitted)[both].std() / size)}"
        axes.text(1, 1, text, transform=axes.transAxes, ha="right", va="top", size=8)


def mode_shapes(row: list[Axes], result: xr.Dataset, sensed: set[str]) -> None:
    """Draw one of the lowest modes in each of the axes, and mark the places in `sensed`."""
    labels = [str(label) for label in result["dof"].values]
    floors = [index for index, label in enumerate(labels) if label.startswith("floor_")]
    shown = floors or list(range(len(labels)))
    levels = np.arange(1, len(shown) + 1)
    marked = np.array([labels[index] in sensed for index in shown])
    shapes = result["mode_shape"].transpose(..., "dof").values[:, shown]
    for number, (axes, shape) in enumerate(zip(row, shapes, strict=False), 1):
        base = [0] if floors else []
        axes.axvline(0, color=MUTED, lw=0.8)
        axes.plot([*base, *shape], [*base, *levels], color=FITTED, label="middle")
        axes.plot(shape[marked], levels[marked], "s", color=COLORS[0], ms=4.5)
        for end, style in zip(
            result["end"].values if "end_shape" in result else (), (":", "--"), strict=False
        ):
            own = result["end_shape"].sel(end=end).values[number - 1, shown]
            axes.plot([*base, *own], [*base, *levels], style, color=INK, lw=0.9, label=f"{end} end")
        axes.set(xlim=(-1.2, 1.2), xticks=[], xlabel=f"mode {number}")
    if "end_shape" in result:
        lines = [line for line in row[0].lines if not str(line.get_label()).startswith("_")]
        row[0].figure.legend(handles=lines, loc="outside upper right", ncols=3, columnspacing=1)
    ticks = levels[::-1][:: -(-len(levels) // 13)]
    names = [labels[shown[tick - 1]] for tick in ticks]
    row[0].set_yticks(
        ticks,
        [name.removeprefix("floor_") if floors else plain(spoken(name), 12) for name in names],
    )
    row[0].set(ylim=(0 if floors else 0.5, 1.04 * len(shown) + 0.1), ylabel="floor" * bool(floors))
