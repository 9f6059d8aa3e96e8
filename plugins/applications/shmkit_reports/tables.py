"""The rows of the report's tables and of its drawing of the building."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from shmkit_reports.evidence import holds
from shmkit_reports.phrases import drift_ratio
from shmkit_reports.summary import Summary

_MOST_MODES = 8
_MOST_VALUES = 12


def building(result: xr.Dataset, summary: Summary, case: dict[str, Any]) -> dict[str, Any]:
    """Lay out each element's interval on a common axis, in per cent of the axis's length."""
    ends = np.array([element.interval for element in summary.elements])
    ends = np.append(ends, [element.change for element in summary.elements]).clip(-1, 0.5)
    low, high = np.fmin.reduce(ends, initial=-0.01), np.fmax.reduce(ends, initial=0)
    step = next(s for s in (0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5) if high - low <= 4 * s)
    first, last = math.floor(low / step), max(math.ceil(high / step), 0)

    def at(change: float) -> float:
        return round(100 * float(np.clip((change / step - first) / (last - first), 0, 1)), 2)

    sensed = {f"storey_{sensor['floor']}" for sensor in case["sensors"]}
    rows = [
        {
            "element": element,
            "is_storey": element.role == "storey",
            "sensed": element.element in sensed,
            "range": None if np.isnan(element.interval).any() else [*map(at, element.interval)],
            "point": at(element.change) if element.change <= last * step else None,
        }
        for element in reversed(summary.elements)
    ]
    ticks = [
        (at(tick * step), f"{100 * tick * step:+g}".replace("-", "−") if tick else "0")
        for tick in range(first, last + 1)
    ]
    return {
        "rows": rows,
        "ticks": ticks,
        "zero": at(0),
        "grounded": bool(case["ground"]),
        "weighed": result["stiffness"].attrs.get("units") != "1"
        and any(math.isfinite(element.before) for element in summary.elements),
    }


def modes(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return the lowest modes of the assessor's fit."""
    if not holds(result, "mode_frequency"):
        return []
    frequencies = result["mode_frequency"].values[:_MOST_MODES]
    ratios = result.get("mode_damping", np.nan * result["mode_frequency"]).values
    return [
        {
            "number": number,
            "frequency": value,
            "hertz": _digits(value),
            "period": _digits(1 / value),
            "damping": ratio,
        }
        for number, (value, ratio) in enumerate(zip(frequencies, ratios, strict=False), 1)
        if value > 0
    ]


def drifts(result: xr.Dataset, summary: Summary) -> dict[str, Any]:
    """Return the verdict's peak drifts in mm, and the records' and the filter's if they add any."""
    peaks = np.array([element.peak_drift for element in summary.elements])
    sizes = np.abs(result["drift"].values)
    own = sizes.max(axis=0)  # unknown if the filter stopped, perhaps before the peak
    times = result["time"].values[np.nan_to_num(sizes).argmax(axis=0)]
    recorded = result["recorded_drift"].values if "recorded_drift" in result else np.nan * peaks
    heights = _heights(result)
    shares = 100 * np.nan_to_num(peaks) / max(np.nan_to_num(peaks).max(), 1e-300)
    rows = [
        {
            "element": element.element,
            "share": shares[index],
            "peak": millimetres(peaks[index]),
            "interval": element.drift_interval and millimetres(*element.drift_interval),
            "ratio": element.element in heights
            and drift_ratio(peaks[index] / heights[element.element]),
            "recorded": millimetres(recorded[index]),
            "filter": millimetres(own[index]),
            "time": f"at {times[index]:.1f} s" if np.isfinite(own[index]) else "",
        }
        for index, element in enumerate(summary.elements)
        if np.isfinite([peaks[index], recorded[index], own[index]]).any()
    ]
    return {
        "rows": rows[::-1],
        "recorded": bool(np.isfinite(recorded).any()),
        "filter": any(row["filter"] not in (row["peak"], "–") for row in rows),
    }


def _heights(result: xr.Dataset) -> dict[str, float]:
    """Return each storey's height in m, if the case's structure gives one or one for each."""
    given = json.loads(result.attrs["case"]).get("structure", {}).get("height")
    storeys = [name for name in result["element"].values if name.startswith("storey_")]
    heights = given if isinstance(given, list) else [given] * len(storeys)
    pairs = zip(storeys, heights, strict=False)
    return {name: each for name, each in pairs if isinstance(each, int | float) and each > 0}


def millimetres(*metres: float) -> str:
    """Return a length, or the two ends of an interval, in mm; a dash if it is unknown."""
    known = metres and math.isfinite(sum(metres))
    return " to ".join(_digits(1e3 * value) for value in metres) + " mm" if known else "–"


def _digits(value: float) -> str:
    if math.isnan(value):
        return "unknown"
    return f"{value:,.0f}" if 99.95 <= value < 1e9 else f"{value:#.3g}"


def channels(result: xr.Dataset, case: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield what each channel is, and how well the filter predicted it."""
    described = [*filter(None, [case["ground"]]), *case.get("base", ())]
    described += [*case["forces"], *case["sensors"]]
    inputs = len(described) - len(case["sensors"])
    for index, channel in enumerate(described):
        used = result["fault"].values[:, index] == 0
        used &= np.isfinite(result["measured"].values[:, index])
        readings = result["measured"].values[used, index]
        error = None
        if index >= inputs:
            misses = result["innovation"].values[used, index - inputs]
            predicted = np.isfinite(misses)
            if predicted.sum() > 1 and (size := readings[predicted].std()):
                error = float(np.sqrt(np.mean(misses[predicted] ** 2)) / size)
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


def settings(section: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield the keys of a section of the case, and their values as text."""
    for key, value in section.items():
        if key == "fitted" and value:
            yield f"{prefix}{key}", "to a record"
        elif isinstance(value, dict):
            yield from settings(value, f"{prefix}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for number, entry in enumerate(value, 1):
                yield from settings(entry, f"{prefix}{key}.{number}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", _shown(value)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        if value and isinstance(value[0], list):
            return f"a {len(value)} × {len(value[0])} matrix"
        if len(value) > _MOST_VALUES and all(isinstance(each, int | float) for each in value):
            ends = dict.fromkeys(map(_shown, (min(value), max(value))))
            return f"{len(value)} values of {' to '.join(ends)}"
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
