"""The panels that a result's figure and its report are made of."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from shmkit.contracts import Array
from shmkit.errors import InputError
from shmkit.results import standing
from shmkit.wording import spoken
from shmkit_reports.style import ALARM, COLORS, INK, MUTED, plain

_COLUMNS = 1200  # about one per pixel
_COLUMNS_PER_INCH = 70
_MOST_MODES = 3
NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def thinned(time: Array, values: Array, columns: int = _COLUMNS) -> tuple[Array, Array]:
    """Return the lowest and the highest point of a series in each of `columns` stretches."""
    stride = -(-len(time) // columns)
    if stride <= 2:
        return time, values
    starts = np.arange(0, len(time), stride)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    ends = np.minimum(starts + stride, len(time)) - 1
    falling = values[starts] > values[ends]
    pairs = [np.where(falling, high, low), np.where(falling, low, high)]
    return time[np.column_stack([starts, ends]).ravel()], np.column_stack(pairs).ravel()


def trace(axes: Axes, time: Array, values: Array, **looks: Any) -> None:
    """Draw a series with no more points than the figure's width can show."""
    axes.plot(*thinned(time, values, round(_COLUMNS_PER_INCH * _width(axes))), **looks)


def _sampled(count: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, _COLUMNS // 4)).round().astype(int))


def legend(axes: Axes, columns: int) -> None:
    """Name the lines in a row above the axes."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.1,
        borderpad=0.1,
        columnspacing=1.2,
        handlelength=1.4,
        handletextpad=0.5,
    )


def _width(axes: Axes) -> float:
    return float(axes.figure.bbox.width / axes.figure.dpi)


def stiffness(
    axes: Axes, result: xr.Dataset, reference: Array, shown: list[int], truth: xr.Dataset | None
) -> None:
    """Draw the elements numbered `shown`, in per cent of `reference`, with 95 % bands."""
    time, names = result["time"].values, result["element"].values
    rows = _sampled(len(time))
    values, spread = (result[name].values[rows] for name in ("stiffness", "stiffness_std"))
    values, spread = 100 * values / reference, 196 * spread / reference
    true = None if truth is None else _true_stiffness(truth, names)
    settled = _settled(values)
    seen = [values[settled, shown] + sign * spread[settled, shown] for sign in (-1, 1)]
    for color, index in zip(COLORS, shown, strict=False):
        centre, half = values[:, index], spread[:, index]
        axes.fill_between(time[rows], centre - half, centre + half, color=color, alpha=0.16, lw=0)
        history = 100 * result["stiffness"].values[:, index] / reference[index]
        trace(axes, time, history, color=color, label=plain(spoken(names[index]), 24))
        if true is not None:
            history = 100 * true.values[:, index] / reference[index]
            trace(axes, true["time"].values, history, color=INK, ls="--", lw=0.8)
            seen.append(history)
    if true is not None:
        axes.plot([], [], color=INK, ls="--", lw=0.8, label="truth")
    # The prior's band would otherwise squeeze what was learned into a line.
    low = min(_known(part).min(initial=99) for part in seen)
    high = max(_known(part).max(initial=101) for part in seen)
    high = min(high, _known(values[settled, shown]).max(initial=150))
    margin = 0.08 * (high - max(low, 0))
    axes.set_ylim(max(low - margin, 0), high + margin)
    legend(axes, max(int(_width(axes) / 1.2), 2))


def _known(values: Array) -> Array:
    return np.asarray(values[np.isfinite(values)])


def _settled(history: Array) -> slice:
    """Return the rows after the first twentieth of those that the filter reached."""
    return slice(int(np.isfinite(history).any(axis=1).sum()) // 20, None)


def _true_stiffness(truth: xr.Dataset, names: Any) -> xr.DataArray:
    if "true_stiffness" not in getattr(truth, "data_vars", ()):
        raise InputError("truth must be a record from shmkit.simulate, with its true_stiffness")
    if missing := [str(name) for name in names if name not in truth["element"].values]:
        raise InputError(f"truth is of another structure: it has no {', '.join(missing)}")
    return truth["true_stiffness"].sel(element=names)


def stiffness_map(axes: Axes, result: xr.Dataset, reference: Array) -> None:
    """Draw every element's change from `reference` as a colour, the lowest at the bottom."""
    time, names = result["time"].values, result["element"].values
    change = 100 * (result["stiffness"].values[_sampled(len(time))] / reference - 1)
    reach = float(np.clip(np.abs(_known(change[_settled(change)])).max(initial=0), 5, 100))
    extent = (time[0], max(time[-1], time[0] + result.attrs["dt"]), -0.5, len(names) - 0.5)
    image = axes.imshow(
        change.T,
        cmap="RdBu",
        norm=Normalize(-reach, reach),
        aspect="auto",
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    ticks = range(0, len(names), -(-len(names) // 10))
    axes.set_yticks(ticks, [plain(spoken(names[index]), 16) for index in ticks])
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, location="top", label="change (%)", aspect=50, pad=0.02)


def events(axes: Axes, result: xr.Dataset, *, labelled: bool = False) -> None:
    """Mark each standing event's onset; with `labelled`, name a few that are far enough apart."""
    result = result[["event_onset", "event_element", "time"]].isel(event=standing(result))
    onsets = result["event_onset"].values
    place = axes.get_xaxis_transform()
    axes.vlines(np.unique(onsets), 0, 1, transform=place, color=ALARM, lw=0.7, ls=":", zorder=1)
    if not labelled or len(onsets) > 3:
        return
    start, end = result["time"].values[[0, -1]]
    for row, index in enumerate(np.argsort(onsets)):
        name = plain(spoken(result["event_element"].values[index]), 24)
        late = onsets[index] > (start + end) / 2
        axes.annotate(
            f"event in {name} at {onsets[index]:.2f} s",
            (onsets[index], 1),
            xycoords=place,
            xytext=(-4 if late else 4, -11 * (row + 1)),
            textcoords="offset points",
            ha="right" if late else "left",
            color=ALARM,
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        ).set_in_layout(False)


def stop(axes: Axes, result: xr.Dataset) -> None:
    """Shade the time after the filter stopped, if it did."""
    time, reached = result["time"].values, np.isfinite(result["stiffness"].values).any(axis=1)
    if not reached[-1]:
        axes.axvspan(time[max(reached.sum() - 1, 0)], time[-1], color=MUTED, alpha=0.15, lw=0)
        text = "the filter stopped"
        axes.text(0.99, 0.03, text, transform=axes.transAxes, ha="right", va="bottom", size=8)


def trigger(axes: Axes, result: xr.Dataset) -> None:
    """Draw the strategy's statistic against its threshold."""
    time, statistic, limit = (result[name].values for name in ("time", "trigger", "threshold"))
    positive = statistic[np.isfinite(statistic) & (statistic > 0)]
    axes.set_ylabel("trigger")
    if not len(positive):
        axes.set_yticks([])
        axes.text(0.5, 0.5, "no statistic", transform=axes.transAxes, ha="center", color=MUTED)
        return
    limits = limit[np.isfinite(limit) & (limit > 0)]
    both = np.concatenate([[np.median(positive), positive.max()], limits])
    low, high = both.min() / 5, both.max() * 2
    trace(axes, time, np.maximum(statistic, low), color=MUTED, lw=0.6, label="statistic")
    if len(limits):
        trace(axes, time, limit, color=ALARM, lw=1, label="threshold")
    _logarithmic(axes)
    axes.set_ylim(low, high)
    legend(axes, 2)


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(numticks=6))
    axes.yaxis.set_major_formatter(NUMBERS)
    axes.yaxis.set_minor_formatter(NullFormatter())


def frequencies(figure_axes: list[Axes], result: xr.Dataset) -> None:
    """Draw one of the lowest modes in each of the axes, the first at the bottom."""
    time = result["time"].values
    for mode, axes in enumerate(reversed(figure_axes)):
        values = result["frequency"].values[:, mode]
        trace(axes, time, values, color=COLORS[0])
        axes.set_ylabel(f"mode {mode + 1} (Hz)")
        low, high = axes.get_ylim()
        for last in _known(values)[-1:]:
            axes.set_ylim(min(low, 0.99 * last), max(high, 1.01 * last))
        axes.yaxis.set_major_locator(MaxNLocator(4))


def mode_count(result: xr.Dataset) -> int:
    """Return how many modes are worth drawing."""
    return min(result.sizes["mode"], _MOST_MODES)


def channel(axes: Axes, result: xr.Dataset, index: int, rows: slice = slice(None)) -> None:
    """Draw a channel's readings and, for a sensor, what the filter expected one step before."""
    time, measured = result["time"].values[rows], result["measured"].values[rows, index]
    channel_label(axes, result, index)
    sensor = index - result.sizes["channel"] + result.sizes["sensor"]
    color, weight = (INK, 0.5) if sensor < 0 else (MUTED, 1.8)
    trace(axes, time, measured, color=color, lw=weight, label="measured")
    if sensor >= 0:
        error = result["innovation"].values[rows, sensor]
        trace(axes, time, measured - error, color=COLORS[0], lw=0.6, label="predicted")
        trace(axes, time, error, color=COLORS[1], lw=0.6, label="difference")


def channel_label(axes: Axes, result: xr.Dataset, index: int) -> None:
    """Put a channel's name and units on the vertical axis."""
    units = str(result["channel_units"].values[index]).replace("s2", "s²")
    name_label(axes, result["channel"].values[index], units)
    axes.yaxis.set_major_locator(MaxNLocator(4))


def name_label(axes: Axes, name: object, units: str) -> None:
    """Put a user's name on the vertical axis, small enough for a panel of an inch."""
    label = plain(name, 16)
    axes.set_ylabel(f"{label}\n({units})", size=9 if len(label) <= 11 else 6.5)


def time_axis(axes: Axes, result: xr.Dataset, rows: slice = slice(None)) -> None:
    """Label the time axis, and make it span `rows` exactly."""
    start, end = result["time"].values[rows][[0, -1]]
    axes.set_xlim(start, max(end, start + result.attrs["dt"]))
    axes.set_xlabel("time (s)")
