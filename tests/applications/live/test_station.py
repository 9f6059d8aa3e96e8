"""The monitor on miniSEED, from a pipe and from a SeedLink server of the tests' own."""

import io
import json
import sys
from functools import partial

import numpy as np
import pytest

import shmkit
from shmkit_live.assembly import Assembly, Packet
from shmkit_live.packets import piped, served
from shmkit_live.station import StationFeed
from support import seed
from support.commands import command, write_case
from support.frames import Frame, shake
from support.seedlink import Server

pytest.importorskip("seedlink_client")

DT, LENGTH = 0.02, 512
NAMES = [f"AZ.HALL.{place}.HN1" for place in seed.FLOORS]


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """A folder, its case, and the packets in the order of time; storey 2 of 4 loses 30 %."""
    folder = tmp_path_factory.mktemp("station")
    record = shake(Frame(storeys=4), loss={2: 0.3}, duration=16, dt=DT)[0]
    rng, packets = np.random.default_rng(0), []
    for (place, floor), name in zip(seed.FLOORS.items(), NAMES, strict=True):
        values = np.pad(record[f"floor_{floor}" if floor else "ground"].values, (1000, 0))
        values[:1000] = rng.normal(values[1000:1010].mean(), 0.002, 1000)
        header = dict(
            zip(("network", "station", "location", "channel"), name.split("."), strict=True)
        )
        trace = seed.obspy.Trace(np.round(values * seed.GAINS[place]).astype("i4"), header)
        trace.stats.update({"delta": DT, "starttime": seed.START})
        trace.write(content := io.BytesIO(), format="MSEED", reclen=LENGTH, encoding="STEIM2")
        whole = content.getvalue()
        packets += [whole[at : at + LENGTH] for at in range(0, len(whole), LENGTH)]
    sections = {
        "structure": {"type": "building", "storeys": 4, "height": 3.5},
        "ground": {"column": NAMES[0]},
        "sensors": [{"column": NAMES[1], "floor": 2}, {"column": NAMES[2], "floor": 4}],
    }
    packets.sort(key=lambda each: seed.obspy.read(io.BytesIO(each))[0].stats.endtime)
    return folder, write_case(shmkit.Case.load(sections), folder), seed.stationxml(folder), packets


def watched(station, *options, stdin=b"", described=True):
    _, case, xml, _ = station
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        text = command("monitor", case, *["--stationxml", xml] * described, *options)
    return [json.loads(line) for line in text.splitlines()]


def of_kind(lines, kind):
    return [line for line in lines if line["type"] == kind]


def from_file(station, packets):
    folder, case, xml, _ = station
    (folder / "event.mseed").write_bytes(b"".join(packets))
    return shmkit.identify(case, [folder / "event.mseed", xml], adaptation="fixed")


def troubled(packets):
    """Without an early packet of the roof's; shuffled over some seconds, and with repeats."""
    lost = next(each for each in packets[4:] if each[13:15] == b"B1")
    kept = [each for each in packets if each is not lost]
    order = np.argsort(np.arange(len(kept)) + np.random.default_rng(1).uniform(0, 7, len(kept)))
    return kept, [kept[at] for number in order for at in [number] * (1 + (number % 5 == 0))]


def rows_of(station, source, wait=20.0):
    _, case, xml, _ = station
    case = shmkit.Case.load(case).updated({"record": {"stationxml": str(xml)}})
    items = list(StationFeed(case, source, wait).rows({}, lambda: False))
    rows = [each for each in items if not isinstance(each, dict)]
    return np.array([row.values for row in rows]), [e for e in items if isinstance(e, dict)]


def in_si(station, packets):
    folder, case, xml, _ = station
    (folder / "rows.mseed").write_bytes(b"".join(packets))
    return shmkit.measurements(shmkit.Case.load(case), [folder / "rows.mseed", xml]).values


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")
@pytest.mark.parametrize("version", [3, 4])
def test_a_server_with_disorder_a_gap_and_a_reconnection_gives_the_files_verdict(station, version):
    kept, ring = troubled(station[3])
    with Server(ring, version=version, cuts=[len(ring) * 3 // 4]) as server:
        lines = watched(station, "--seedlink", server.address, "--drift-limit", "0.3 %")
    assert sum(line.startswith("DATA ") for line in server.commands) == 1
    assert [line["kind"] for line in of_kind(lines, "notice")] == ["connection"] * 2
    expected, (verdict,) = from_file(station, kept), of_kind(lines, "verdict")
    summary = expected.shm.summary()
    assert lines[-1]["samples"] == expected.sizes["time"]
    assert (
        (verdict["verdict"], verdict["priority"]) == (summary.verdict, "high") == ("loss", "high")
    )
    assert verdict["lost"] == [each.element for each in summary.elements if each.state == "lost"]
    change = verdict["summary"]["overall"]["change"]
    assert change == pytest.approx(summary.overall.change, abs=0.005)
    assert verdict["start"] > seed.START.timestamp


@pytest.mark.slow
def test_a_restart_asks_for_what_it_has_not_used(station, tmp_path):
    packets, kept = station[3], ("--checkpoint", tmp_path / "state.json")
    with Server(packets[:12]) as server:
        watched(station, "--seedlink", server.address, *kept)
    with Server(packets) as server:
        lines = watched(station, "--seedlink", server.address, *kept)
    assert any(line.startswith("DATA ") for line in server.commands)
    assert (lines[0]["type"], lines[-1]["samples"]) == ("resume", 1800)
    assert [line["verdict"] for line in of_kind(lines, "verdict")] == ["loss"]


@pytest.mark.filterwarnings("ignore::shmkit.ShmkitWarning")
@pytest.mark.parametrize("order", ["troubled", "by channel", "damaged"])
def test_piped_packets_give_the_files_numbers(station, order):
    kept, sent = troubled(station[3])
    if order == "by channel":
        sent = sorted(kept, key=lambda each: each[13:18])
    if order == "damaged":
        sent = [*kept[:5], kept[5][:64] + b"\xff" * 300, *kept[5:]]
    read = io.BytesIO(b"".join(sent)).read
    values, lines = rows_of(station, lambda *_: piped(lambda _: read(200)))
    np.testing.assert_allclose(values, in_si(station, kept), rtol=1e-12)
    assert np.isnan(values).any()
    assert [line["type"] for line in lines] == ["bad-row"] * (order == "damaged")


@pytest.mark.slow
def test_miniseed_on_standard_input_gets_a_verdict(station):
    lines = watched(station, stdin=b"".join(station[3]))
    assert [line["verdict"] for line in of_kind(lines, "verdict")] == ["loss"]


def test_a_channel_that_never_comes_holds_up_the_rest_only_so_long(station):
    ring = [each for each in station[3] if each[13:15] != b"2F"]
    with Server([*ring, ring[0]], pauses={len(ring): 1.5}) as server:
        values, lines = rows_of(station, partial(served, server.address), wait=1.0)
    assert [line["message"] for line in lines] == [f"nothing comes of {NAMES[1]}; the rest go on"]
    assert np.isnan(values).all(axis=0).tolist() == [False, True, False]
    assert np.isfinite(values[:, 0]).sum() == 1800


def test_sums_of_channels_are_formed_as_in_a_file(station):
    _, case, xml, packets = station
    sums = {"mean": {NAMES[1]: 0.5, NAMES[2]: -0.25}}
    changes = {"record": {"stationxml": str(xml), "combine": sums}, "sensors.2.column": "mean"}
    feed = StationFeed(
        shmkit.Case.load(case).updated(changes),
        lambda *_: piped(io.BytesIO(b"".join(packets)).read),
        20,
    )
    values = np.array([row.values for row in feed.rows({}, lambda: False)])
    np.testing.assert_allclose(values[:, 2], in_si(station, packets) @ [0, 0.5, -0.25], atol=1e-12)


def test_a_clock_that_ran_ahead_takes_no_other_channel_along():
    assembly, second = Assembly(["a", "b"], 0.1, 0), 10**9
    for channel, start in (("a", 0), ("b", 0), ("b", 10**6), ("a", 1)):
        assembly.add(Packet(channel, start * second, 0.1, np.ones(10)))
    times = []
    for _ in range(4):
        assembly.give_up(alive=["a", "b"])
        times += [time for block, _ in assembly.rows() for time in block]
    np.testing.assert_allclose(times, 0.1 * np.arange(20))
    assert assembly.add(Packet("a", 2 * second, 0.1, np.ones(10)))


def test_what_cannot_work_is_named(station, tmp_path):
    content = b"".join(station[3])
    with pytest.raises(shmkit.InputError, match="--stationxml"):
        watched(station, stdin=content, described=False)
    with pytest.raises(shmkit.InputError, match=r"AZ\.BARN.*none of the case's"):
        watched(station, stdin=content.replace(b"HALL ", b"BARN "))
    with pytest.raises(shmkit.InputError, match="HOST:PORT"):
        watched(station, "--seedlink", ":18000")
    with (
        Server([], stations=["XX_BARN"]) as server,
        pytest.raises(shmkit.InputError, match="cannot get AZ_HALL from"),
    ):
        watched(station, "--seedlink", server.address)
    short = shmkit.Case.load(station[1]).updated({"ground.column": "ground"})
    with pytest.raises(shmkit.InputError, match="in full"):
        watched((None, write_case(short, tmp_path), *station[2:]), stdin=content)
