"""Every plugin that shmkit itself offers passes the conformance kit."""

import os
import tomllib

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import shmkit
from shmkit import testing
from shmkit.plugins import installed, kinds
from support.archives import WRITERS, geonet
from support.paths import EXAMPLES

VALUES = np.round(np.random.default_rng(0).normal(size=600), 3)
TIME = np.arange(len(VALUES)) / 50
TABLE = "time,ground\n" + "".join(f"{t},{v}\n" for t, v in zip(TIME, VALUES, strict=True))
KNET = (
    "Origin Time       2003/01/02 13:05:00\nLat. 35\nLong. 139\nDepth. (km) 10\nMag. 5\n"
    "Station Code TST001\nStation Lat. 35\nStation Long. 139\nStation Height(m) 10\n"
    "Record Time 2003/01/02 13:05:20\nSampling Freq(Hz) 50Hz\nDuration Time(s) 12\nDir. E-W\n"
    "Scale Factor 2000(gal)/1000\nMax. Acc. (gal) 6\nLast Correction 2003/01/02 13:05:21\nMemo.\n"
) + "".join(f"{1000 * value:8.0f}\n" for value in VALUES)
UFF = "\n".join(
    [
        *["    -1", "    58", *["NONE"] * 5],
        f"{1:5}{0:10}{0:5}{0:10} {'roof':10}{1:10}{1:4} {'NONE':10}{0:10}{0:4}",
        f"{2:10}{len(VALUES):10}{1:10}{0:13.5E}{0.02:13.5E}{0:13.5E}",
        *(f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}" for kind in (17, 12, 0, 0)),
        *("".join(f"{value:13.5E}" for value in row) for row in VALUES.reshape(-1, 6)),
        "    -1\n",
    ]
)
EXTRAS = {
    "knet": "obspy",
    "miniseed": "obspy",
    "numba": "numba",
    "sac": "obspy",
    "tdms": "nptdms",
    "uff": "pyuff",
    "xlsx": "openpyxl",
}


def options_of(name, folder):
    if name == "matrices":
        return shmkit.Case.load(EXAMPLES / "torsion/case.toml").to_dict()["structure"]
    if name == "bouc-wen":
        return tomllib.loads((EXAMPLES / "hysteretic.toml").read_text())["structure"]
    if name == "file":
        return {"path": write_sample("table", folder / "ground.csv"), "units": "m/s2"}
    shear = {"mass": [2, 1], "stiffness": [900, 600], "damping_ratio": 0.02}
    return {
        "shear": shear | {"tmd": [{"floor": 2, "mass": 0.1}]},
        "building": {"mass": [2e5, 1e5], "period": 0.3},
        "combined": {"strategies": ["bisht-singh", "random-walk", "estimate-drop"]},
        "harmonic": {"frequency": 2},
        "reproduce": {"quick": True},
    }.get(name, {})


def write_sample(name, path):
    if name == "geonet":
        path.write_text(geonet())
        return path
    if name.startswith("obspy"):
        trace = pytest.importorskip("obspy").Trace(
            np.arange(3000, dtype="i4") ** 2, {"delta": 0.01}
        )
        trace.write(str(path), format="GSE2" if name == "obspy" else "GCF")
        return path
    if name in WRITERS or name == "table":
        path.write_text(TABLE if name == "table" else WRITERS[name]())
    elif name == "matlab":
        savemat(path, {"time": TIME, "ground": VALUES}, appendmat=False)
    elif name == "netcdf":
        xr.Dataset({"ground": ("time", VALUES)}, {"time": TIME}).to_netcdf(path, engine="h5netcdf")
    elif name in ("miniseed", "sac"):
        import obspy

        trace = obspy.Trace(VALUES.astype("f4"), {"delta": 0.02, "channel": "HNE"})
        trace.write(
            str(path), **{"format": "SAC"} if name == "sac" else {"format": "MSEED", "reclen": 512}
        )
    elif name == "tdms":
        import nptdms

        with nptdms.TdmsWriter(path) as writer:
            writer.write_segment([nptdms.ChannelObject("g", "a", VALUES, {"wf_increment": 0.02})])
    elif name == "xlsx":
        xr.Dataset({"ground": ("time", VALUES)}, {"time": TIME}).to_pandas().to_excel(
            path.with_suffix(".xlsx")
        )
        return path.with_suffix(".xlsx")
    else:
        path.write_text({"knet": KNET, "uff": UFF}[name])
    return path


SLOW = {("showcase", "building"), ("assessor", "refit"), ("adaptation", "glr")}
SLOW |= {("adaptation", "imm"), ("problem", "softening"), ("problem", "yielding")}


def checks_of(kind):
    return getattr(testing, f"{kind.title().replace('_', '')}Checks")


@pytest.mark.parametrize(
    ("kind", "name", "check"),
    [
        pytest.param(
            kind, entry.name, check, marks=[pytest.mark.slow] * ((kind, entry.name) in SLOW)
        )
        for kind in kinds()
        for entry in installed().entries(kind)
        if entry.origin.startswith("shmkit (")
        for check in dir(checks_of(kind))
        if check.startswith("test_")
    ],
)
def test_a_bundled_plugin(kind, name, check, tmp_path):
    if name in EXTRAS:
        pytest.importorskip(EXTRAS[name])
    if (name, check) == ("reproduce", "test_it_works_in_its_folder") and not os.getenv(
        "SHMKIT_SLOW"
    ):
        pytest.skip("takes a minute, and the paper's own tests run it; set SHMKIT_SLOW=1")

    class Checks(checks_of(kind)):
        plugin, in_wind = name, name == "unmeasured-forces"
        options = {} if (kind, name) == ("showcase", "building") else options_of(name, tmp_path)

        def write_sample(self, folder):
            return write_sample(name, folder / "sample.dat")

    getattr(Checks(), check)()
