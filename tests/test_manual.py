"""The manual's examples run as printed."""

import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import shmkit
from shmkit.cli import main
from shmkit_records.writing import write_record

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Two seeds show that a study runs.
SHORTER = {"range(10)": "range(2)", "range(30)": "range(2)"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture
def reader_files(tmp_path, monkeypatch):
    """Work in a folder with the files that the pages take their reader to have."""
    from support import archives
    from support.results import FRAME_TOML

    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    Path("case.toml").write_text(FRAME_TOML.replace("duration = 16", "duration = 7"))
    record = shmkit.simulate("case.toml", seed=0)
    write_record(record, "record.csv")
    short = shmkit.Case.load("docs/examples/building.toml").updated({"excitation.duration": 7})
    write_record(shmkit.simulate(short, seed=0), "event.csv")
    for number in (1, 4):
        Path(f"chan00{number}.v2").write_text(archives.csmip(channel=number))
    Path("elcentro.txt").write_text("0.0\n0.1\n-0.2\n")
    return {"shmkit": shmkit, "chunks": [record.drop_vars("time").isel(time=slice(100))]}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_examples_run(page, reader_files):
    namespace = {"__name__": "__main__", **reader_files}
    for code in blocks(page, "python"):
        for long, short in SHORTER.items():
            code = code.replace(long, short)
        exec(compile(code, page.name, "exec"), namespace)


def test_the_guide_leads_from_a_record_to_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    guide = ROOT / "docs/engineer.md"
    (commands,) = (block for block in blocks(guide, "sh") if "shmkit init" in block)
    for line in commands.splitlines():
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line)[1:])
        assert stop.value.code == 0, line
    for text in capsys.readouterr().out, *blocks(guide, "text"):
        assert re.search(r"Stiffness was lost: storey 2 lost [56]\.\d %", text)
    assert "storey 2" in Path("report.html").read_text("utf-8")


def test_the_notebook_runs_and_draws(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/examples/own_strategy.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without outputs"
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}})
    # A backend from the environment would keep the figure out of the notebook.
    client.execute(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("Bisht–Singh" in output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_example_plugins_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs/examples/own_plugins.py"))
    assert Path("lesson/lesson.nc").exists()


def test_the_manual_stays_short_enough_to_read():
    assert sum(len(page.read_text("utf-8").split()) for page in PAGES) <= 25_000


def test_every_image_is_shown():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = set(re.findall(r"images/([\w.]+)\)", text))
    assert shown == {path.name for path in (ROOT / "docs/images").iterdir()}


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    unlinked = [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme]
    assert unlinked == ["index.md"]
