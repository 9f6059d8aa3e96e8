"""Ranking buildings, from an inventory to the files."""

import csv
import json
import shutil
from html.parser import HTMLParser

import pytest
import xarray as xr

import shmkit
from shmkit_triage import jobs
from support.commands import command
from support.frames import Frame, shake

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")]

NASTY = '=HYPERLINK("x") <script>../../con'
HEADER = "name", "record", "storeys", "heights", "numbering", "units", "latitude", "longitude"


def write_record(path, peak, loss=None, seed=0):
    record = shake(Frame(storeys=2), loss=loss, duration=12, dt=0.02, seed=seed)[0]
    record = record[["ground", "floor_1", "floor_2"]]
    (record * peak * 9.81 / abs(record.floor_2).max()).to_pandas().to_csv(path)


def write_inventory(path, rows, header=HEADER):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


def row(name, record, *more):
    return name, record, 2, 5, "uk", "m/s2", *more


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_record(folder / "slight.csv", 0.01)
    write_record(folder / "shaken.csv", 0.15)
    write_record(folder / "lost.csv", 0.02, {1: 0.3})
    (folder / "broken.zip").write_bytes(b"PK\3\4 cut short")
    rows = [
        row("Slight", "slight.csv", 10, 179.99),
        row("Missing", "missing.csv", "", ""),
        row("Shaken", "shaken.csv", 10.01, -179.99),
        row("Broken", "broken.zip", "", ""),
        row(NASTY, "lost.csv", 10.02, 179.98),
    ]
    inventory, seen = write_inventory(folder / "town.csv", rows), []
    ranking = shmkit.triage(inventory, folder / "out", workers=1, update=seen.append)
    return folder, ranking, seen


@pytest.fixture
def fits(monkeypatch):
    """The names of the buildings that are fitted from here on."""
    names, assessed = [], jobs._assessed
    monkeypatch.setattr(jobs, "_assessed", lambda e: names.append(e.name) or assessed(e))
    return names


def test_the_order_of_inspection(town):
    ranking = town[1]
    assert ranking.building.values.tolist() == [NASTY, "Broken", "Missing", "Shaken", "Slight"]
    assert ranking.priority.values.tolist() == ["high", "unknown", "unknown", "medium", "low"]
    assert ranking.reason[0] == "It lost stiffness in storey 1."
    assert (
        "missing.csv" in ranking.reason[2].item() and str(town[0]) not in ranking.reason[2].item()
    )
    assert ranking.acceleration.sel(building="Shaken") == pytest.approx(0.15 * 9.81, rel=0.03)
    assert ranking.final.all()


def test_a_provisional_ranking_comes_before_any_fit(town):
    first = town[2][0]
    assert first.final.values.tolist() == [True, True, False, False, False]
    assert (first.verdict == "").all() and first.priority.sel(building=NASTY) == "low"
    ratio = first.drift_ratio / town[1].drift_ratio
    assert ratio.sel(building="Shaken") == pytest.approx(1, abs=0.1)


def test_a_name_stays_text_in_pages_tables_and_file_names(town):
    out, links, texts = town[0] / "out", [], []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            assert tag != "script"
            links.extend(value for key, value in attributes if key == "href" and value[0] != "#")

        def handle_data(self, data):
            texts.append(data)

    Page().feed((out / "index.html").read_text("utf-8"))
    reports = links.copy()
    assert len(reports) == 3 and NASTY in texts
    assert {(out / each).resolve().parent for each in reports} == {out.resolve() / "buildings"}
    texts.clear()
    Page().feed((out / reports[0]).read_text("utf-8"))
    assert NASTY in texts
    with (out / "ranking.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["name"] == f"'{NASTY}"
    features = json.loads((out / "ranking.geojson").read_text())["features"]
    assert features[0]["properties"]["name"] == NASTY and features[1]["geometry"] is None
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [179.98, 10.02]}
    assert xr.load_dataset(out / "ranking.nc").shm.summary().to_dict() == (
        town[1].shm.summary().to_dict()
    )


def test_a_second_run_does_only_what_is_new(town, fits):
    folder, ranking, _ = town
    page = folder / "out" / ranking.report.sel(building="Slight").item()
    page.unlink()
    printed = command("triage", folder / "town.csv", "-o", folder / "out", "--json", "--workers", 1)
    assert json.loads(printed) == ranking.shm.summary().to_dict()
    assert not fits and page.exists()


def test_an_interruption_loses_nothing(town, tmp_path, fits):
    for name in ("lost.csv", "slight.csv"):
        shutil.copy(town[0] / name, tmp_path)
    rows = [row("A", "lost.csv"), row("B", "slight.csv")]
    inventory = write_inventory(tmp_path / "list.csv", rows, HEADER[:6])

    def interrupt(done, total):
        if fits and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        shmkit.triage(inventory, tmp_path / "out", workers=1, progress=interrupt)
    assert "Provisional" in (tmp_path / "out/index.html").read_text("utf-8")
    shmkit.triage(inventory, tmp_path / "out", workers=1)
    assert sorted(fits) == ["A", "B"]
    assert "Provisional" not in (tmp_path / "out/index.html").read_text("utf-8")


def test_a_cluster_gives_the_same_table(town):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.Client(n_workers=2, threads_per_worker=1, processes=False, **local) as client:
        found = shmkit.triage(town[0] / "town.csv", scheduler=client)
    xr.testing.assert_identical(found.drop_vars("report"), town[1].drop_vars("report"))


@pytest.mark.parametrize("kind", ["history", "assessment", "missing"])
def test_a_loss_that_stands_is_never_low(town, tmp_path, kind):
    past, known = tmp_path / "past.nc", {"heights": 5, "numbering": "uk", "units": "m/s2"}
    if kind == "history":
        shmkit.history(None, [town[0] / "lost.csv"], saved=past, storeys=2, workers=1, **known)
    elif kind == "assessment":
        shmkit.assess(town[0] / "lost.csv", 2, **known).save(past)
    before = past.exists() and past.read_bytes()
    record = shake(Frame(storeys=2), loss={1: 0.3}, onset=0, duration=12, dt=0.02, seed=1)[0]
    (record[["ground", "floor_1", "floor_2"]] / 200).to_pandas().to_csv(tmp_path / "later.csv")
    rows = [row("With", "later.csv", "past.nc"), row("Without", "later.csv", "")]
    inventory = write_inventory(tmp_path / "list.csv", rows, (*HEADER[:6], "history"))
    ranking = shmkit.triage(inventory, workers=1)
    assert ranking.priority.values.tolist() == ["unknown" if kind == "missing" else "high", "low"]
    assert before == (past.exists() and past.read_bytes())


def test_downloads_are_matched_by_station(tmp_path, monkeypatch):
    from support import seed

    monkeypatch.setattr(jobs.Fit, "attempt", lambda job: jobs.Glance(job.entry).attempt())
    (folder := tmp_path / "downloads").mkdir()
    both = b"".join(seed.miniseed(tmp_path, station=each).read_bytes() for each in ("HALL", "MILL"))
    (folder / "query.mseed").write_bytes(both)
    seed.stationxml(folder)
    seed.miniseed(folder, station="BARN")
    monkeypatch.setattr(seed, "START", seed.START - 86400)
    seed.miniseed(folder)
    write_record(folder / "old_school.csv", 0.01)
    (folder / "photo.jpg").write_bytes(b"\xff\xd8\xff\0\1")
    rows = [
        ("Hall", "AZ.HALL", 4, 3.5, ""),
        ("Old School", "", 2, 5, "uk"),
        ("Inn", "INN", 2, 5, ""),
    ]
    header = "name", "station", "storeys", "heights", "numbering"
    ranking = shmkit.triage(
        write_inventory(folder / "list.csv", rows, header), downloads=folder, workers=1
    )
    records = dict(zip(ranking.building.values, ranking.record.values, strict=True))
    assert records == {"Hall": "query.mseed; s.xml", "Old School": "old_school.csv", "Inn": ""}
    assert ranking.drift_ratio.sel(building="Hall") > 0
    assert "station INN" in ranking.reason.sel(building="Inn").item()
    unused = ranking.shm.summary().unused
    assert list(unused) == ["BARN.mseed", "HALL.mseed", "photo.jpg"]
    assert "BARN" in unused["BARN.mseed"] and "later record" in unused["HALL.mseed"]


def test_no_output_replaces_the_inventory(tmp_path):
    inventory = write_inventory(tmp_path / "ranking.csv", [row("A", "a.csv")], HEADER[:6])
    with pytest.raises(shmkit.InputError, match="would overwrite"):
        shmkit.triage(inventory, tmp_path)
