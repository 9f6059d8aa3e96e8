"""The report's figures, as images that a page can hold."""

import base64
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shmkit.contracts import Measurements
from shmkit_reports import evidence, loops, modes, panels, plots
from shmkit_reports.evidence import holds
from shmkit_reports.style import new_figure, rendered, styled
from shmkit_reports.summary import Summary

_WIDE, _NARROW = 8.6, 3.9  # inches: for a desktop or a sheet of paper, and for a phone
_MOST_PREDICTED = 6
_MOST_FITTED = 4
_MOST_TRANSFERS = 3
_MOST_SHAPES = 4
_CLOSE_UP_PERIODS = 20
_PATH = re.compile(rb' d="[^"]*"')
_DECIMALS = re.compile(rb"(?<=\.\d\d)\d+| (?=\n)")


@dataclass
class Image:
    """A figure as data URIs, each drawn on first use. One that `spans` suits a whole page."""

    draw: Callable[[float], Figure]
    spans: bool

    @cached_property
    def narrow(self) -> str:
        """For a phone, or half of a page."""
        return _image(partial(self.draw, _NARROW))

    @cached_property
    def wide(self) -> str:
        """For a desktop or a sheet of paper."""
        return _image(partial(self.draw, _WIDE))


class Pictures:
    """Draws what a result holds.

    Attributes
    ----------
    images : dict
        By name, each figure's `Image`.
    hidden : dict
        By name, how many sensors a figure that was drawn leaves out.
    """

    def __init__(self, result: xr.Dataset, summary: Summary) -> None:
        self._result, self._summary = result, summary
        sensors = Measurements.from_result(result).sensors[: result.sizes["sensor"]]
        self._places = [str(sensor.place) for sensor in sensors]
        self.hidden: dict[str, int] = {}
        # A shrunk figure could not be read on a phone, so these are drawn once for each width.
        spanning: dict[str, Callable[[float], Figure]] = {
            "stiffness": self._stiffness,
            "frequencies": self._frequencies,
            "response": self._response,
        }
        small: dict[str, Callable[[float], Figure]] = {}
        if holds(result, "window_frequency"):
            spanning["moving"] = self._moving
        if holds(result, "window_frequency window_amplitude"):
            small["softening"] = self._softening
        if holds(result, "transfer"):
            small["transfer"] = self._transfer
        if holds(result, "compared fitted"):
            spanning["fit"] = self._fit
        if holds(result, "mode_shape"):
            small["shapes"] = self._shapes
        if holds(result, "loop_drift loop_shear"):
            spanning["loops"] = self._loops
        if "spectrum" in result:
            spanning["spectrum"] = partial(modes.spectrum_figure, result, summary.modes)
            small["surveyed"] = partial(modes.shapes_figure, result, summary.modes)
        if dampers := [each for each in summary.dampers if np.isfinite(each.mode_frequency)]:
            small["tuning"] = partial(modes.tuning_figure, dampers)
        self.images = {
            name: Image(draw, name in spanning) for name, draw in (spanning | small).items()
        }

    def _sensors(self, figure: str, most: int, among: Iterable[int]) -> list[int]:
        """Choose sensors over the height, the highest first, and the one that fits worst."""
        levels = {str(dof): level for level, dof in enumerate(self._result["dof"].values)}
        levels |= {dof: -1 for dof in levels if dof.startswith("tmd_")}
        order = sorted(among, key=lambda sensor: -levels.get(self._places[sensor], -1))
        chosen = set(order)
        if len(order) > most:
            names = self._result["sensor"].values
            chosen = {sensor for sensor in order if names[sensor] == self._summary.fit.sensor}
            spread = np.linspace(0, len(order) - 1, most - len(chosen)).round().astype(int)
            chosen |= {order[index] for index in spread}
        self.hidden[figure] = len(self._places) - len(chosen)
        return [sensor for sensor in order if sensor in chosen]

    def _known(self, name: str) -> list[int]:
        values = self._result[name].transpose("sensor", ...).values
        return [sensor for sensor, each in enumerate(values) if np.isfinite(each).any()]

    def _moving(self, width: float) -> Figure:
        heights = [2.2, 1.0] if holds(self._result, "window_amplitude") else [2.2]
        figure, axes = _stacked(width, heights)
        evidence.moving_mode(axes[0], self._result)
        if len(axes) > 1:
            evidence.amplitude(axes[1], self._result)
        panels.time_axis(axes[-1], self._result)
        return figure

    def _softening(self, width: float) -> Figure:
        figure, (axes,) = _stacked(width, [3.0])
        evidence.mode_against_amplitude(axes, self._result, self._summary.before_time)
        return figure

    def _transfer(self, width: float) -> Figure:
        sensors = self._sensors("transfer", _MOST_TRANSFERS, self._known("transfer"))
        figure, axes = _stacked(width, [3.0 / len(sensors)] * len(sensors))
        evidence.transfer(axes, self._result, sensors)
        return figure

    def _fit(self, width: float) -> Figure:
        sensors = self._sensors("fit", _MOST_FITTED, self._known("compared"))
        energy = np.nancumsum(self._result["compared"].values[:, sensors[0]] ** 2)
        first, last = np.searchsorted(energy, np.array([0.001, 0.995]) * energy[-1])
        margin = (last - first) // 10 + 2
        rows = slice(max(first - margin, 0), last + margin)
        figure, axes = _stacked(width, [1.1] * len(sensors))
        for each, sensor in zip(axes, sensors, strict=True):
            evidence.fit(each, self._result, sensor, rows)
        panels.legend(axes[0], 3)
        panels.time_axis(axes[-1], self._result, rows)
        return figure

    def _shapes(self, width: float) -> Figure:
        figure = new_figure(width, 2.8)
        count = min(self._result.sizes["fitted_mode"], _MOST_SHAPES)
        row = list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
        evidence.mode_shapes(row, self._result, set(self._places))
        return figure

    def _loops(self, width: float) -> Figure:
        yielded = {each.element for each in self._summary.elements if each.yielded}
        return loops.draw(self._result, yielded if self._summary.conclusive else set(), width)

    def _stiffness(self, width: float) -> Figure:
        figure, (*upper, lower) = _stacked(width, [*plots.stiffness_heights(self._result), 1.1])
        plots.draw_stiffness(upper, self._result, self._summary)
        panels.trigger(lower, self._result)
        panels.time_axis(lower, self._result)
        return figure

    def _frequencies(self, width: float) -> Figure:
        figure, axes = _stacked(width, [1.0] * panels.mode_count(self._result))
        panels.frequencies(axes, self._result)
        panels.time_axis(axes[-1], self._result)
        return figure

    def _response(self, width: float) -> Figure:
        result, rows = self._result, _close_up(self._result)
        inputs = result.sizes["channel"] - len(self._places)
        sensors = self._sensors("response", _MOST_PREDICTED, range(len(self._places)))
        shown = [*(inputs + sensor for sensor in sensors), 0]
        figure, axes = _stacked(width, [1.05] * len(shown))
        for each, channel in zip(axes, shown, strict=True):
            panels.channel(each, result, channel, rows)
        panels.legend(axes[0], 3)
        panels.time_axis(axes[-1], result, rows)
        return figure


def _stacked(width: float, heights: list[float]) -> tuple[Figure, list[Axes]]:
    figure = new_figure(width, sum(heights) + 0.65)
    grid = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    return figure, list(grid[:, 0])


def _image(draw: Callable[[], Figure]) -> str:
    with styled(), mpl.rc_context({"svg.hashsalt": "shmkit", "svg.fonttype": "path"}):
        figure = draw()
        figure.align_ylabels()
        content = rendered(figure, "svg", metadata={"Date": None})
    # A hundredth of a point is finer than any printer.
    content = _PATH.sub(lambda path: _DECIMALS.sub(b"", path[0]), content)
    return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"


def _close_up(result: xr.Dataset) -> slice:
    """Return the stretch of twenty first periods around the strongest response."""
    period = 1 / np.fmax(result["frequency"].values[0, 0] * result.attrs["dt"], 1e-9)
    length = round(_CLOSE_UP_PERIODS * period)
    peak = int(np.nansum(result["velocity"].values ** 2, axis=1).argmax())
    start = max(min(peak - length // 2, result.sizes["time"] - length), 0)
    return slice(start, start + max(length, 2))
