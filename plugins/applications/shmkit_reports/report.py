"""A result's report: one HTML page that needs no other file and no network."""

import json
import math
import re
from typing import Any

import jinja2
import xarray as xr

from shmkit import wording
from shmkit.files import StrPath, whole_file
from shmkit.results import up_to_date, whole_result
from shmkit_reports import phrases, tables
from shmkit_reports.pictures import Pictures
from shmkit_reports.summary import condition, gravest, mode_rows, summarize, untested

_MOST_EVENTS = 100
_NO_SETTINGS = ("excitation", "damage", "truth", "ground", "base", "forces", "sensors", "across")


def write_report(result: xr.Dataset, path: StrPath, title: str | None = None) -> None:
    """Write one HTML page that works offline and prints well; `title` says what it is about."""
    write_page(templates().get_template("report.html.jinja"), path, title=title, **parts(result))


def write_page(template: jinja2.Template, path: StrPath, **content: Any) -> None:
    """Write a page that extends ``page.html.jinja``, whole or not at all."""
    page = template.render(content)
    with whole_file(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def templates(*packages: str) -> jinja2.Environment:
    """Return the templates and style sheets of this package and of `packages`. They escape text."""
    loaders = [jinja2.PackageLoader(name, "") for name in (*packages, "shmkit_reports")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    said: list[Any] = [phrases.compared, phrases.yielded, phrases.yield_word, phrases.yielding]
    said += [phrases.damper_rows, mode_rows]
    environment.filters |= {each.__name__: each for each in said}
    environment.filters |= {"condition": condition, "spoken": wording.spoken, "glued": _glued}
    environment.tests |= {"known": math.isfinite, "untested": untested}
    environment.globals["say"] = wording
    return environment


def parts(result: xr.Dataset) -> dict[str, Any]:
    """Return what the templates show of a result. A figure is drawn when a page first uses it."""
    result = up_to_date(whole_result(result))
    summary = summarize(result)
    case = json.loads(result.attrs["case"])
    pictures = Pictures(result, summary)
    largest = gravest(summary.events, _MOST_EVENTS)
    return {
        "summary": summary,
        "attributes": result.attrs,
        "samples": result.sizes["time"],
        "images": pictures.images,
        "hidden": pictures.hidden,
        # For a page that shows several results: the endings of the sections' ids and headings.
        "suffix": "",
        "topic": "",
        "tracked": result.attrs.get("tracked", 1),
        "surveyed": "spectrum" in result,
        "twisting": "end_shape" in result,
        "sought": "window_frequency" in result or "transfer" in result,
        "top": next(
            (result[n].attrs.get("top") for n in ("compared", "fitted") if n in result), None
        ),
        "building": tables.building(result, summary, case),
        "modes": tables.modes(result),
        "drifts": tables.drifts(result, summary),
        "events": sorted(largest, key=lambda e: (e.onset, len(e.element), e.element)),
        "channels": list(tables.channels(result, case)),
        "settings": [
            (name, entries)
            for name, section in case.items()
            if section and name not in _NO_SETTINGS and (entries := [*tables.settings(section)])
        ],
    }


def _glued(text: str) -> str:
    return re.sub(
        r"(?<=\d) (?=(?:mm|g)\b)|(?<=Storey) (?=\d)", "\u00a0", wording.glued(text, "\u00a0")
    )
