"""A result's report: one HTML page that needs no other file and no network."""

import base64
import json
import math
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from shmkit.files import StrPath, whole_file
from shmkit.output import panels, plots
from shmkit.output.style import new_figure, rendered, styled
from shmkit.results import wording
from shmkit.results.summary import Summary, summarize

_WIDE, _NARROW = 8.6, 3.9  # inches: for a desktop or a sheet of paper, and for a phone
_MOST_SENSORS = 6
_MOST_EVENTS = 100
_CLOSE_UP_PERIODS = 20
_FOR_SIMULATION = ("excitation", "damage", "truth")


def write_report(result: xr.Dataset, path: StrPath, title: str | None = None) -> None:
    """Write the page, whole or not at all; `title` says what it is about."""
    summary = summarize(result)
    case = json.loads(result.attrs["case"])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"spoken": wording.spoken, "glued": _glued}
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    sensors, rows = _sensors_shown(result, summary), _close_up(result)
    largest = sorted(summary.events, key=lambda event: -abs(event.change))[:_MOST_EVENTS]
    page = environment.from_string(source).render(
        title=title,
        summary=summary,
        say=wording,
        attributes=result.attrs,
        samples=result.sizes["time"],
        building=_building(summary, case),
        events=sorted(largest, key=lambda event: (event.onset, len(event.element), event.element)),
        drifts=_drifts(result),
        channels=list(_channels(result, case)),
        hidden_sensors=result.sizes["sensor"] - len(sensors),
        settings=[
            (name, list(_settings(section)))
            for name, section in case.items()
            if section and name not in (*_FOR_SIMULATION, "ground", "forces", "sensors")
        ],
        stiffness=_picture(lambda width: _stiffness(result, summary, width)),
        frequencies=_picture(lambda width: _frequencies(result, width)),
        response=_picture(lambda width: _response(result, sensors, rows, width)),
    )
    with whole_file(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _glued(text: str) -> str:
    return wording.glued(text, "\u00a0")


def _picture(draw: Callable[[float], Figure]) -> dict[str, str]:
    """Draw a figure once for each width, because a shrunk one could not be read on a phone."""
    sources = {}
    with styled(), mpl.rc_context({"svg.hashsalt": "shmkit", "svg.fonttype": "path"}):
        for name, width in {"wide": _WIDE, "narrow": _NARROW}.items():
            figure = draw(width)
            figure.align_ylabels()
            content = rendered(figure, "svg", metadata={"Date": None})
            sources[name] = f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
    return sources


def _stiffness(result: xr.Dataset, summary: Summary, width: float) -> Figure:
    heights = [*plots.stiffness_heights(result), 1.1]
    figure = new_figure(width, sum(heights) + 0.7)
    *upper, lower = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    plots.draw_stiffness(upper, result, summary)
    panels.trigger(lower, result)
    panels.time_axis(lower, result)
    return figure


def _frequencies(result: xr.Dataset, width: float) -> Figure:
    count = panels.mode_count(result)
    figure = new_figure(width, 1.05 * count + 0.5)
    axes = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels.frequencies(axes, result)
    panels.time_axis(axes[-1], result)
    return figure


def _response(result: xr.Dataset, sensors: list[int], rows: slice, width: float) -> Figure:
    inputs = result.sizes["channel"] - result.sizes["sensor"]
    shown = [*(inputs + sensor for sensor in reversed(sensors)), 0]
    figure = new_figure(width, 1.05 * len(shown) + 0.6)
    axes = figure.subplots(len(shown), sharex=True)
    for each, channel in zip(axes, shown, strict=True):
        panels.channel(each, result, channel, rows)
    panels.channel_legend(axes[0])
    panels.time_axis(axes[-1], result, rows)
    return figure


def _sensors_shown(result: xr.Dataset, summary: Summary) -> list[int]:
    names = result["sensor"].values.tolist()
    if len(names) <= _MOST_SENSORS:
        return list(range(len(names)))
    spread = np.linspace(0, len(names) - 1, _MOST_SENSORS - 1).round().astype(int)
    return sorted({*spread.tolist(), names.index(summary.fit.sensor)})


def _close_up(result: xr.Dataset) -> slice:
    """Return the stretch of twenty first periods around the strongest response."""
    period = 1 / max(float(result["frequency"].values[0, 0]) * result.attrs["dt"], 1e-9)
    length = round(_CLOSE_UP_PERIODS * period)
    peak = int((result["velocity"].values ** 2).sum(axis=1).argmax())
    start = max(min(peak - length // 2, result.sizes["time"] - length), 0)
    return slice(start, start + max(length, 2))


def _building(summary: Summary, case: dict[str, Any]) -> dict[str, Any]:
    """Lay out each element's interval on a common axis, in per cent of the axis's length."""
    ends = np.array([element.interval for element in summary.elements])
    low, high = min(float(ends.min()), -0.01), float(np.clip(ends.max(), 0, 0.5))
    step = next(s for s in (0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5) if high - low <= 4 * s)
    first, last = math.floor(low / step), max(math.ceil(high / step), 0)

    def at(change: float) -> float:
        return round(100 * float(np.clip((change / step - first) / (last - first), 0, 1)), 2)

    sensed = {f"storey_{sensor['floor']}" for sensor in case["sensors"]}
    rows = [
        {
            "element": element,
            "is_storey": element.element.startswith("storey_"),
            "sensed": element.element in sensed,
            "at": [at(change) for change in (*element.interval, element.change)],
        }
        for element in reversed(summary.elements)
    ]
    ticks = [
        (at(tick * step), f"{100 * tick * step:+g}".replace("-", "−") if tick else "0")
        for tick in range(first, last + 1)
    ]
    return {"rows": rows, "ticks": ticks, "zero": at(0), "grounded": bool(case["ground"])}


def _drifts(result: xr.Dataset) -> list[dict[str, Any]]:
    sizes = np.abs(result["drift"].values)
    peaks, times = sizes.max(axis=0), result["time"].values[sizes.argmax(axis=0)]
    largest = max(float(np.nan_to_num(peaks).max()), 1e-300)
    return [
        {"element": name, "mm": _digits(1e3 * peak), "time": time, "share": 100 * peak / largest}
        for name, peak, time in zip(result["element"].values, peaks, times, strict=True)
        if np.isfinite(peak)
    ][::-1]


def _digits(value: float) -> str:
    return f"{value:,.0f}" if 99.95 <= value < 1e9 else f"{value:#.3g}"


def _channels(result: xr.Dataset, case: dict[str, Any]) -> Iterator[dict[str, Any]]:
    described = [*filter(None, [case["ground"]]), *case["forces"], *case["sensors"]]
    inputs = len(described) - len(case["sensors"])
    for index, channel in enumerate(described):
        used = result["fault"].values[:, index] == 0
        readings = result["measured"].values[used, index]
        error = None
        if index >= inputs and len(readings) > 1 and readings.std():
            misses = np.nan_to_num(result["innovation"].values[used, index - inputs])
            error = float(np.sqrt(np.mean(misses**2)) / readings.std())
        numbered = [f"{key}_{channel[key]}" for key in ("floor", "tmd") if channel.get(key)]
        quantity = channel.get("quantity", "force" if "floor" in channel else "acceleration")
        yield {
            "name": channel["column"],
            "place": channel.get("dof") or next(iter(numbered), "ground"),
            "quantity": quantity.replace("-", " "),
            "units": str(result["channel_units"].values[index]).replace("s2", "s²"),
            "conversion": ", ".join(
                [
                    f"{key} {channel[key]}"
                    for key in ("units", "scale")
                    if channel[key] not in (None, 1)
                ]
            ),
            "peak": _digits(np.abs(readings).max(initial=0)),
            "noise": _digits(result["noise"].values[index]),
            "learned": channel["noise"] is None,
            "error": error,
            "left_out": int((~used).sum()),
        }


def _settings(section: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for number, entry in enumerate(value, 1):
                yield from _settings(entry, f"{prefix}{key}.{number}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", _shown(value)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return f"a {len(value)} × {len(value[0])} matrix"
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
