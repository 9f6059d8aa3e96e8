"""Each command that stores something: killed, on a full disk, twice at once, and misdirected."""

import importlib
import io
import json
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import shmkit
from shmkit import files, guards
from shmkit.cli import main
from shmkit.errors import UnsavedError
from shmkit_demo import building
from shmkit_paper.studies import Studies
from support.assessments import assessment, judged
from support.commands import command
from support.results import FRAME_TOML
from support.stations import Sensor, archive

resource = pytest.importorskip("resource")
# Forks have the libraries loaded already, and so cost a fraction of a new process.
FORK = multiprocessing.get_context("fork")
FIXTURES = Path(__file__).parent / "fixtures/version_2"

CASE = FRAME_TOML.partition("[[damage]]")[0].replace("duration = 16", "duration = 4")
STUDY = 'case = "case.toml"\nseeds = 2\n'
PROBLEM = """
import shmkit
from shmkit_benchmark.contract import Problem

class Short(Problem):
    def case(self, seed):
        loss = {"time": 0.5, "element": "storey_1", "loss": 0.1}
        return shmkit.Case.load("case.toml").updated({"excitation.duration": 1, "damage": [loss]})
"""
# The command, the file that it stores, and words of its verdict.
COMMANDS = {
    "assess": (
        "assess a.zip --storeys 1 --set window=[0,6] --workers 1 -o out.nc",
        "out.nc",
        "loss",
    ),
    "benchmark": (
        "benchmark fixed --quick --problem problem.py:Short --workers 1 -o out.nc",
        "out.nc",
        "rank",
    ),
    "demo": ("demo -o .", "demo.nc", "shmkit finds"),
    "demo building": ("demo building -o .", "station.nc", "What was simulated"),
    "history": ("history case.toml a.csv --workers 1 -o out.nc", "out.nc", "a.csv"),
    "identify": ("identify case.toml a.csv -o out.nc", "out.nc", "storey"),
    "init": ("init -o out.toml --force", "out.toml", ""),
    "monitor": ("monitor case.toml --checkpoint out.json", "out.json", '"end"'),
    "reproduce": ("reproduce --quick -o .", "study1_one_loss.nc", "a claim"),
    "simulate": ("simulate case.toml -o out.nc", "out.nc", ""),
    "study": ("study study.toml --workers 1 -o out.nc", "out.nc", "runs"),
    "triage": ("triage list.csv --workers 1 -o .", "ranking.nc", "priority"),
}
STORED = ["assessment.nc", "checkpoint.json", "history.nc", "result.nc", "study.nc"]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (case := folder / "case.toml").write_text(CASE)
    (folder / "study.toml").write_text(STUDY)
    (folder / "problem.py").write_text(PROBLEM)
    (folder / "list.csv").write_text("name,record,storeys\nHall,missing.zip,1\n")
    for seed, name in enumerate("ab"):
        command("simulate", case, "-o", folder / f"{name}.csv", "--seed", seed)
    archive(folder / "a.zip", "csmip", [Sensor("1st Floor", 0, 0), Sensor("Roof", 1, 0)], storeys=1)
    shmkit.identify(case, folder / "a.csv").shm.summary()
    for module in [
        "assess.assess",
        "history.history",
        "live.session",
        "studies.sweep",
        "paper.cases",
        "reports.plots",
        "reports.report",
    ]:
        importlib.import_module(f"shmkit_{module}")
    return folder


@pytest.fixture(autouse=True)
def _among_the_inputs(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


@pytest.fixture(autouse=True)
def _stand_ins_for_the_long_work(monkeypatch, request):
    name = getattr(getattr(request.node, "callspec", None), "params", {}).get("name")
    if name == "benchmark":  # each fork would load the compiled engine anew
        monkeypatch.setattr("shmkit_benchmark.benchmark.find_spec", lambda _: None)
        monkeypatch.setattr(sys, "path", [*sys.path])
    if name == "demo building":
        simulated = building.Earthquake(shmkit.read("a.csv"), {0: np.ones(6)})
        found = assessment(judged())
        monkeypatch.setattr(building, "earthquake", lambda: simulated)
        monkeypatch.setattr(shmkit, "assess", lambda *_, **__: found)
        monkeypatch.setattr(type(found), "report", lambda *_: None)
    if name == "reproduce":
        done = Studies(*[xr.load_dataset(FIXTURES / "study.nc")] * 4)
        monkeypatch.setattr("shmkit_paper.studies.run_studies", lambda *_: done)
        monkeypatch.setattr("shmkit_paper.claims.judge", lambda _: [])
        monkeypatch.setattr("shmkit_paper.figures.draw", lambda _: [("figure", Figure())])
        monkeypatch.setattr("shmkit_paper.verdicts.as_text", lambda _: "a claim")


class Run:
    """A command in a process of its own, which calls `prepare` first and reads `rows`."""

    def __init__(self, line, prepare=lambda: None, rows="a.csv"):
        self._pipe, theirs = FORK.Pipe()

        def work():
            sys.stdout, sys.stderr = io.StringIO(), io.StringIO()
            sys.stdin = io.TextIOWrapper(io.BytesIO(Path(rows).read_bytes()))
            prepare()
            try:
                main(line.split())
            finally:
                theirs.send((sys.stdout.getvalue(), sys.stderr.getvalue()))

        self.process = FORK.Process(target=work)
        self.process.start()
        theirs.close()

    def end(self):
        try:
            assert self._pipe.poll(120)
            self.out, self.err = self._pipe.recv()
        except EOFError:
            self.out = self.err = ""
        finally:
            self.process.join(20)
            self.process.kill()
        self.status = self.process.exitcode
        return self


def room(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def killed_while_writing():
    def die(descriptor):
        os.ftruncate(descriptor, 100)
        os.kill(os.getpid(), signal.SIGKILL)

    os.fsync = die


def slow_to_write():
    os.fsync = lambda _: time.sleep(0.3)


def assert_whole(name):
    if name.endswith(".nc"):
        stored = xr.load_dataset(name)
        assert stored.variables or stored.attrs["kind"] == "assessment"  # whose data are in groups
    else:
        (json.loads if name.endswith(".json") else tomllib.loads)(Path(name).read_text())
    assert not [*Path().glob(".*"), *Path().glob("out*.runs*")]


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_two_at_once_a_kill_and_a_full_disk(name):
    line, output, verdict = COMMANDS[name]
    both = [run.end() for run in [Run(line, slow_to_write), Run(line, slow_to_write)]]
    assert any(run.status == 0 for run in both), both[0].err
    assert all(run.status == 0 or (run.status == 2 and "in use" in run.err) for run in both)
    assert_whole(output)
    before = Path(output).read_bytes()

    assert Run(line, killed_while_writing).end().status == -signal.SIGKILL
    assert Path(output).read_bytes() == before

    full = Run(line, room(len(before) // 2)).end()
    assert (full.status, verdict in full.out) == (2, True), full.err
    assert f"cannot write {output}" in full.err
    assert Path(output).read_bytes() == before
    assert not list(Path().glob(".*"))  # neither the killed run's lock nor its half file


@pytest.mark.slow
def test_two_commands_on_one_history_both_add_their_record():
    line = COMMANDS["history"][0]
    runs = [Run(line, slow_to_write), Run(line.replace("a.csv", "b.csv"), slow_to_write)]
    assert [run.end().status for run in runs] == [0, 0]
    assert sorted(xr.load_dataset("out.nc").record.values) == ["a.csv", "b.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["history", "monitor", "study"])
def test_without_any_room_the_verdict_comes_and_the_same_command_then_saves_it(name):
    line, output, verdict = COMMANDS[name]
    full = Run(line.replace("--workers 1", "--workers 2"), room(0)).end()
    assert (full.status, verdict in full.out) == (2, True), full.err
    assert Run(line).end().status == 0
    assert_whole(output)


def shaking():
    """Write a stream with one shaking, and return its name."""
    record = shmkit.read("a.csv").to_dataframe()
    rows = record.reindex([round(0.02 * n, 2) for n in range(-150, 350)], fill_value=0.0)
    rows += 0.005 * np.random.default_rng(0).normal(size=rows.shape)
    rows.to_csv("stream.csv")
    return "stream.csv"


def in_one_process():
    multiprocessing.current_process().daemon = True


def verdicts_in(run):
    return [line for line in map(json.loads, run.out.splitlines()) if line["type"] == "verdict"]


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 20_000])
def test_a_monitor_gives_a_verdict_that_it_cannot_save_and_ends_with_an_error(size):
    run = Run("monitor case.toml --results out", room(size), shaking()).end()
    (line,) = verdicts_in(run)
    assert (run.status, line["files"], bool(line["summary"])) == (2, [], True)
    assert "cannot write" in line["failure"] and "not everything was saved" in run.err


@pytest.mark.slow
def test_a_resumed_monitor_does_not_replace_the_results_of_another(monkeypatch):
    monkeypatch.setattr("shmkit_reports.report.write_report", lambda *_, **__: None)
    rows, line = shaking(), "monitor case.toml --results out --checkpoint"
    Path("head.csv").write_text("".join(Path(rows).read_text().splitlines(True)[:100]))
    turns = [("one", "head.csv"), ("two", rows), ("one", rows)]
    runs = [Run(f"{line} {name}", in_one_process, rows).end() for name, rows in turns]
    assert [run.status for run in runs] == [0] * 3
    assert [[v["shaking"] for v in verdicts_in(run)] for run in runs] == [[], [1], [2]]
    assert sorted(p.name for p in Path("out").glob("*.nc")) == [
        "shaking_0001.nc",
        "shaking_0002.nc",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("option", ["--checkpoint", "--results"])
def test_a_second_monitor_is_refused_until_the_first_has_ended_even_by_a_kill(option):
    waiting = FORK.Event()

    def without_rows():
        sys.stdin.isatty = lambda: waiting.set() or time.sleep(60)

    first = Run(line := f"monitor case.toml {option} out", without_rows)
    try:
        assert waiting.wait(60)
        second = Run(line, in_one_process).end()
        assert (second.status, "in use" in second.err, second.out) == (2, True, "")
        assert Run(line + "2", in_one_process).end().status == 0
    finally:
        first.process.kill()
        first.end()
    assert Run(line, in_one_process).end().status == 0


@pytest.mark.slow
def test_a_verdict_goes_to_standard_error_if_standard_output_has_no_room():
    def redirect():
        sys.stdout = type("File", (io.TextIOWrapper,), {"getvalue": lambda _: ""})(
            Path("log").open("wb"),  # noqa: SIM115
            "utf-8",
        )
        room(10)()

    run = Run("identify case.toml a.csv", redirect).end()
    assert run.status == 2 and "storey" in run.err and "standard output" in run.err


@pytest.mark.slow
def test_a_daemonic_process_does_the_work_of_its_workers():
    sensors = [
        Sensor(name, n, to) for n, name in enumerate(["1st Floor", "Roof"]) for to in (0, 90)
    ]
    archive(Path("a.zip"), "csmip", sensors, storeys=1)
    for name in ("assess", "study"):
        line = COMMANDS[name][0].replace("1 -o out.nc", f"2 -o {name}.nc")
        assert Run(line, in_one_process).end().status == 0


@pytest.mark.parametrize("stored", STORED)
@pytest.mark.parametrize("name", COMMANDS)
def test_no_output_replaces_a_stored_file_of_another_kind(name, stored):
    line, output, _ = COMMANDS[name]
    kinds = {"assess": "assessment", "identify": "result", "monitor": "checkpoint"}
    own = (kinds | {"demo": "result", "reproduce": "study"}).get(name, name)
    if not stored.startswith(own):
        shutil.copy(FIXTURES / stored, output)
        with pytest.raises(shmkit.InputError, match=r"overwrite the|not a checkpoint"):
            command(*line.split())
        assert Path(output).read_bytes() == (FIXTURES / stored).read_bytes()


def test_a_record_is_replaced_by_no_result_and_no_export_until_it_is_deleted():
    command("simulate", "case.toml", "-o", "b.nc")
    for option, name in (("-o", "b.nc"), ("--csv", "b.csv")):
        before = Path(name).read_bytes()
        with pytest.raises(shmkit.InputError, match="delete the file"):
            command("identify", "case.toml", "a.csv", option, name)
        assert Path(name).read_bytes() == before
        Path(name).unlink()
    for _ in range(2):
        command("identify", "case.toml", "a.csv", "-o", "b.nc", "--csv", "b.csv")


def test_a_python_monitor_rolls_no_other_back_and_replaces_none_in_silence():
    rows = shmkit.read("a.csv")
    first = shmkit.Monitor("case.toml", 0.02)
    first.push(rows.isel(time=slice(10)))
    first.save_checkpoint("state")
    second = shmkit.Monitor.restore("state")
    first.push(rows.isel(time=slice(10, 20)))
    first.save_checkpoint("state")
    with pytest.raises(UnsavedError, match="restore that, or choose another name"):
        second.save_checkpoint("state")
    second.save_checkpoint("other")
    second = shmkit.Monitor.restore("state")
    assert second.received == 20
    second.save_checkpoint("state")
    shmkit.Monitor("case.toml", 0.02).save_checkpoint("state")  # a new start, as ever
    with pytest.warns(shmkit.ShmkitWarning, match="another monitor"):
        first.save_checkpoint("state")


@pytest.mark.slow
def test_a_monitor_watches_even_if_there_is_no_room_for_its_lock(monkeypatch):
    def full(*_, **__):
        raise OSError(guards.NO_ROOM[0], "No space left on device")

    monkeypatch.setattr("filelock.FileLock", full)
    run = Run(COMMANDS["monitor"][0]).end()
    assert (run.status, '"end"' in run.out, "No space" in run.err) == (2, True, True)


@pytest.mark.slow
def test_processes_that_take_turns_quickly_never_overlap():
    def count():
        for _ in range(200):
            while True:
                with suppress(shmkit.InputError), files.locked(path):
                    path.write_text(str(int(path.read_text()) + 1))
                    break

    (path := Path("count")).write_text("0")
    processes = [FORK.Process(target=count, daemon=True) for _ in range(3)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(60)
    assert path.read_text() == "600"


def test_the_lock_of_one_users_killed_run_shuts_no_other_out():
    with files.locked("out.nc"):
        assert Path(".out.nc.lock").stat().st_mode & 0o666 == 0o666


def test_python_keeps_to_the_kinds_too():
    shutil.copy(FIXTURES / "history.nc", "out.nc")
    with pytest.raises(shmkit.InputError, match="overwrite the history"):
        xr.load_dataset(FIXTURES / "result.nc").shm.save("out.nc")


def test_a_history_that_cannot_be_saved_comes_with_the_error(monkeypatch):
    def full(_):
        raise OSError(guards.NO_ROOM[0], "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnsavedError, match="No space") as caught:
        shmkit.history("case.toml", "a.csv", saved="out.nc", workers=1, progress=False)
    assert caught.value.result.record.values.tolist() == ["a.csv"]


def test_a_link_and_its_file_are_one_to_the_lock_and_stay_one():
    Path("link.txt").symlink_to("a.csv")
    refusals = []

    def other():
        with pytest.raises(shmkit.InputError, match="in use") as caught, files.locked("a.csv"):
            pass
        refusals.append(caught)

    with files.locked("link.txt"):
        with files.whole_file("link.txt") as scratch:
            scratch.write_text("new")
        (thread := threading.Thread(target=other)).start()
        thread.join()
    assert refusals and Path("link.txt").is_symlink() and Path("a.csv").read_text() == "new"
