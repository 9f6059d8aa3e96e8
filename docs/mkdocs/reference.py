"""A mkdocs hook that writes the reference from the installed code.

A line ``<!-- generated: NAME -->`` becomes what the function of that name returns.
"""

import inspect
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
import xarray as xr
from pydantic import BaseModel

import shmkit
from shmkit import extensions, plugins
from shmkit.cases import case, sections
from shmkit_structures import Tmd
from shmkit_structures.building_plan import Setback
from shmkit_structures.matrix import MatrixFile
from shmkit_studies.metrics import METRICS, ROC_METRICS

EXAMPLE = Path(__file__).parents[1] / "examples/building.toml"
SECTIONS = {
    "Top level": shmkit.Case,
    "`[ground]`": sections.Ground,
    "`[[base]]`": sections.Base,
    "`[[sensors]]`, `[[across]]`": sections.Sensor,
    "`[[forces]]`": sections.Force,
    "`[filter]`": sections.FilterSettings,
    "`[[damage]]`": sections.Damage,
    "`[[structure.tmd]]`": Tmd,
    "`[[structure.setbacks]]`": Setback,
    "A matrix in a file": MatrixFile,
}


def _line(text: object) -> str:
    """Return text for one cell. Brackets and stars outside code are not Markdown here."""
    parts = " ".join(
        str("" if text is None or text is False else text).replace("``", "`").split()
    ).split("`")
    parts[::2] = [re.sub(r"([\[\]*|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(_line, row)) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(heads)} |", "|---" * len(heads) + "|", *lines, ""])


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [f"`{each}`" for each in get_args(annotation) if isinstance(each, str)]
    return [each for part in get_args(annotation) for each in _choices(part)]


def _keys(model: type[BaseModel], without: Iterable[str] = ()) -> str:
    rows = []
    for name, field in model.model_fields.items():
        # A case fills in some sections before pydantic sees them.
        required = field.is_required() and "if left out" not in (field.description or "")
        default = "required" if required else ""
        if isinstance(field.default, bool):
            default = f"`{str(field.default).lower()}`"
        elif isinstance(field.default, str | float | int):
            default = f"`{field.default}`"
        choices = ", ".join(_choices(field.annotation))
        if name not in without:
            rows.append([f"`{name}`", default, f"{field.description} {choices and f'({choices})'}"])
    return _table(["Key", "Default", "Meaning"], rows) if rows else ""


def _bundled(kind: str) -> list[Any]:
    entries = plugins.installed().entries(kind)
    return [entry for entry in entries if entry.origin.startswith("shmkit (")]


def commands() -> str:
    """Every command, with its arguments and options."""
    parts = []
    for name in extensions.offered("commands"):
        app = typer.Typer(add_completion=False)
        app.command(name)(extensions.load("commands", name))
        command, rows = typer.main.get_command(app), []
        for each in command.params:
            words = [each.metavar or each.name.upper()]
            if each.param_type_name == "option":
                value = "" if each.is_flag else each.metavar or "VALUE"
                words = [", ".join(sorted(each.opts, key=len)), value]
            default = "required" if each.required else each.default
            rows.append([f"`{' '.join(words).strip()}`", default, each.help])
        table = _table(["Argument", "Default", "Meaning"], rows)
        parts += [f"### `shmkit {name}`\n", f"{_line(command.help)}\n", table]
    return "\n".join(parts)


def case_keys() -> str:
    """Every key of a case that is no plugin's option."""
    parts = [f"### {title}\n\n{_keys(model)}" for title, model in SECTIONS.items()]
    rows = []
    for name, cls, _ in _bundled("structure"):
        groups = {**case.DEFAULT_UNCERTAINTY, **cls.default_uncertainty}
        rows.append([f"`{name}`", ", ".join(f"`{k} = {v}`" for k, v in groups.items())])
    return "\n".join([*parts, "### `[uncertainty]`\n", _table(["Structure", "Defaults"], rows)])


def plugin_options() -> str:
    """Every bundled plugin by kind, with its docstring and its options."""
    parts = []
    for kind in plugins.kinds():
        contract = plugins.contract_of(kind)
        parts.append(f"### {kind.capitalize().replace('_', ' ')}s\n")
        if contract.model_fields:
            parts += ["All of these take:\n", _keys(contract)]
        for name, cls, _ in _bundled(kind):
            prose = re.split(r"\n\w+\n---", inspect.getdoc(cls) or "")[0]
            paragraphs = [f"{_line(each)}\n" for each in prose.split("\n\n")]
            package = cls.__module__.partition(".")[0]
            if cls.__name__ in getattr(sys.modules[package], "__all__", ()):
                paragraphs.append(f"In Python: `{package}.{cls.__name__}`.\n")
            parts += [f"#### `{name}`\n", *paragraphs, _keys(cls, contract.model_fields)]
    return "\n".join(parts)


def _variables(dataset: xr.Dataset) -> str:
    rows = [
        [f"`{name}`", ", ".join(map(str, each.dims)), *map(each.attrs.get, ("units", "long_name"))]
        for name, each in dataset.data_vars.items()
    ]
    return _table(["Variable", "Dimensions", "Units", "Meaning"], rows)


def variables() -> str:
    """Every variable of a result and of a history, as the example building gives them."""
    building = shmkit.Case.load(EXAMPLE).updated({"excitation.duration": 12})
    record = shmkit.simulate(building)
    result = shmkit.identify(building, record)
    history = shmkit.history(building, [record], workers=1, progress=False)
    return f"### Of a result\n\n{_variables(result)}\n### Of a history\n\n{_variables(history)}"


def metrics() -> str:
    """Every metric of a study."""
    rows = []
    for name, each in (METRICS | ROC_METRICS).items():
        meaning = each.long_name + ", by element" * each.by_element
        rows.append([f"`{name}`", each.units, meaning, "yes" * each.needs_truth])
    return _table(["Metric", "Units", "Meaning", "Needs the truth"], rows)


def views() -> str:
    """Every method of the accessor ``.shm``."""
    rows = []
    for name in extensions.offered("views"):
        view = extensions.load("views", name)
        _, *parameters = inspect.signature(view).parameters.values()
        listed = ", ".join(str(each.replace(annotation=each.empty)) for each in parameters)
        summary = (inspect.getdoc(view) or "").partition("\n\n")[0]
        rows.append([f"`{name.replace('.', '.shm.')}({listed})`", summary])
    return _table(["View", "Does"], rows)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in a page's generated parts, and drop what is meant for readers of its source."""
    markdown = re.sub(r"(?s)<!-- unbuilt -->.*?<!-- /unbuilt -->", "", markdown)
    return re.sub(r"(?m)^<!-- generated: (\w+) -->$", lambda m: globals()[m[1]](), markdown)
