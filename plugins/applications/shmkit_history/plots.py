"""A history's figures. All but `plot` take one direction, and are drawn inside `styled`."""

import math

import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure, FigureBase

from shmkit import wording
from shmkit.results import from_json
from shmkit_history.summary import directions_of
from shmkit_reports.style import ALARM, COLORS, INK, MUTED, new_figure, plain, styled

_DOUBT = "#c77d00"
_TONES = {"loss": ALARM, "lost": ALARM, "possible loss": _DOUBT, "possibly lost": _DOUBT}
_TONES |= {"cannot tell": MUTED, "unknown": MUTED}
_MOST_NUMBERED = 30  # points; more labels would cover each other
_PANEL = 2.6, 1.35  # inches, for a storey
_WIDEST = 100.0  # per cent; no loss is larger, and an interval beyond it says nothing


def plot(history: xr.Dataset) -> Figure:
    """Draw the first mode by date and by amplitude, and each change with its interval."""
    width, directions = 9.0, directions_of(history)
    heights = [height for each in directions for height in (2.8, changes_height(each, width))]
    with styled():
        figure = new_figure(width, sum(heights))
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for each, upper, lower in zip(directions, parts[::2], parts[1::2], strict=True):
            left, right = upper.subplots(1, 2, sharey=True)
            mode_by_date(left, each)
            (mode_by_covariate if has_covariate(each) else mode_by_amplitude)(right, each)
            changes(lower, each, width)
            if "direction" in each.coords:
                upper.suptitle(plain(each["direction"].item()), weight="bold")
    return figure


def mode_by_date(axes: Axes, history: xr.Dataset) -> None:
    """Draw each record's first mode at its end and in its strongest shaking."""
    dated = history.attrs["order"] == "time"
    x = dates.date2num(history["start_time"].values) if dated else _numbers(history)  # type: ignore[no-untyped-call]
    after, peak = history["frequency_after"].values, history["peak_frequency"].values
    tones = _tones(history["verdict"].values)
    axes.vlines(x, peak, after, color=MUTED, linewidth=0.8)
    axes.scatter(x, after, _dot(history), tones, zorder=3)
    axes.plot([], [], "o", color=COLORS[0], markersize=5, label="at the end")
    if np.isfinite(peak).any():
        axes.scatter(x, peak, 26, "white", marker="v", edgecolors=tones, zorder=2)
        label = "in the strongest shaking"
        axes.plot([], [], "v", color=COLORS[0], markersize=5, fillstyle="none", label=label)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderpad=0, handletextpad=0)
    axes.set_ylabel("first mode (Hz)")
    if not dated:
        _record_axis(axes, history)
        axes.set_xlabel("record")
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_xlabel("date (UTC)")
    if np.nanmin(x) == np.nanmax(x):
        axes.set_xlim(np.nanmin(x) - 2, np.nanmin(x) + 2)
    for at in _new_baselines(history):
        axes.axvline(x[at], color=INK, linestyle="--", linewidth=0.8, zorder=1)


def has_covariate(history: xr.Dataset) -> bool:
    """Whether any record has one."""
    return "covariate" in history.coords and bool(history["covariate"].notnull().any())


def mode_by_covariate(axes: Axes, history: xr.Dataset) -> None:
    """Draw each record's first mode against its covariate."""
    tones = _tones(history["verdict"].values)
    axes.scatter(
        history["covariate"].values, history["frequency_after"].values, _dot(history), tones
    )
    axes.set(xlabel="covariate", ylabel="first mode (Hz)")


def _dot(history: xr.Dataset) -> float:
    return 26 if history.sizes["record"] <= _MOST_NUMBERED else 8


def has_amplitudes(history: xr.Dataset) -> bool:
    """Whether the assessor gave the first mode in any record's strongest shaking."""
    return bool((history["peak_amplitude"] * history["peak_frequency"] > 0).any())


def mode_by_amplitude(axes: Axes, history: xr.Dataset) -> None:
    """Draw the first mode in each record's strongest shaking against its amplitude."""
    if not has_amplitudes(history):
        axes.set_axis_off()
        return
    x, y = 1e3 * history["peak_amplitude"].values, history["peak_frequency"].values
    current = history["baseline"].values == history["baseline"].values[-1]
    tones = to_rgba_array(_tones(history["verdict"].values), np.where(current, 1, 0.3))
    axes.scatter(x, y, 30, "white", marker="v", edgecolors=tones, zorder=3)  # type: ignore[arg-type]
    known = np.flatnonzero(x * y > 0)
    axes.set(xscale="log", xlabel="sway in the strongest shaking (mm, RMS)")
    axes.set_ylabel("first mode (Hz)")
    low, high = x[known].min() / 2, x[known].max() * 2
    axes.set_xlim(low, high)
    axes.margins(y=0.1)
    for at in known if len(known) <= _MOST_NUMBERED else known[-1:]:
        # A number stands to the left if it would run into a neighbour's.
        ahead = np.log(x[known] / x[at]) / np.log(high / low)
        level = np.abs(y[known] - y[at]) < 0.06 * np.ptp(y[known])
        side, align = (-4, "right") if (level & (ahead > 0) & (ahead < 0.07)).any() else (4, "left")
        place = (x[at], y[at]), (side, 3)
        axes.annotate(str(at + 1), *place, textcoords="offset points", size=8, ha=align)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def tested(history: xr.Dataset) -> list[str]:
    """Return the elements whose change some record gives."""
    known = history["element_change"].notnull().any("record").values
    return [str(name) for name in history["element"].values[known]]


def changes_height(history: xr.Dataset, width: float) -> float:
    """Return the height in inches that `changes` needs."""
    return 2.2 + _PANEL[1] * _grid(history, width)[0]


def changes(figure: FigureBase, history: xr.Dataset, width: float) -> None:
    """Draw the overall change and each element's, by record, with their intervals."""
    rows, columns = _grid(history, width)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[1.4, *[1] * rows])
    whole = figure.add_subplot(grid[0, :])
    states = [from_json(t).overall.state if t else "unknown" for t in history["findings"].values]
    untold = history["verdict"].values == "cannot tell"
    _intervals(whole, history, "change", np.where(untold, "unknown", states))
    whole.set_title("overall")
    _fit([whole], history, "change")
    panels: list[Axes] = []
    for at, name in enumerate(tested(history)):
        first = panels[0] if panels else None
        panels.append(
            axes := figure.add_subplot(grid[1 + at // columns, at % columns], sharey=first)
        )
        element = history.sel(element=name)
        _intervals(axes, element, "element_change", element["element_state"].values)
        axes.set_title(plain(wording.spoken(name), 22))
        axes.tick_params(labelleft=at % columns == 0)
        for number in _numbers(history)[element["yielded"].values == 1]:
            axes.axvspan(number - 0.4, number + 0.4, color=ALARM, alpha=0.12, linewidth=0)
    _fit(panels, history, "element_change")
    figure.supxlabel("record", size=9)
    figure.supylabel("change of stiffness (%)", size=9)


def _grid(history: xr.Dataset, width: float) -> tuple[int, int]:
    count = len(tested(history))
    columns = max(min(round(width / _PANEL[0]), count), 1)
    return math.ceil(count / columns), columns


def _intervals(axes: Axes, history: xr.Dataset, name: str, states: np.ndarray) -> None:
    x, tones = _numbers(history), _tones(states)
    low, high = (_percent(history[f"{name}_{end}"]) for end in ("low", "high"))
    axes.axhline(0, color=INK, linewidth=0.8)
    axes.vlines(x, low, high, colors=tones, linewidth=2.5, alpha=0.4)
    axes.scatter(x, _percent(history[name]), 14, tones, zorder=3)
    _record_axis(axes, history)


def _percent(change: xr.DataArray) -> np.ndarray:
    return np.asarray(np.clip(100 * change.values, -2 * _WIDEST, 2 * _WIDEST))


def _fit(panels: list[Axes], history: xr.Dataset, name: str) -> None:
    """Show every estimate, and the intervals that are no more than thrice as wide as is usual."""
    low, middle, high = (_percent(history[name + end]).ravel() for end in ("_low", "", "_high"))
    if not (panels and np.isfinite(high - low).any()):
        return
    usual = high - low <= 3 * np.nanmedian(high - low)
    shown = np.concatenate([low[usual], middle, high[usual], [-1, 1]]).clip(-_WIDEST, _WIDEST)
    margin = 0.08 * (np.nanmax(shown) - np.nanmin(shown))
    panels[0].set_ylim(np.nanmin(shown) - margin, np.nanmax(shown) + margin)


def _record_axis(axes: Axes, history: xr.Dataset) -> None:
    axes.set_xlim(0.4, history.sizes["record"] + 0.6)
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    for at in _new_baselines(history):
        axes.axvline(at + 0.5, color=INK, linestyle="--", linewidth=0.8)


def _numbers(history: xr.Dataset) -> np.ndarray:
    return np.arange(1, history.sizes["record"] + 1)


def _new_baselines(history: xr.Dataset) -> np.ndarray:
    return np.flatnonzero(np.diff(history["baseline"].values)) + 1


def _tones(words: np.ndarray) -> list[str]:
    return [_TONES.get(word, COLORS[0]) for word in words.tolist()]
