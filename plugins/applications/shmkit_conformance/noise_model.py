"""The checks of a noise model, and of a screening."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from shmkit import Case, identify
from shmkit.contracts import Fault, Filter, Memory, Step
from shmkit_conformance.base import PluginChecks, close, is_definite, must_work, require, untouched
from shmkit_conformance.scenario import DT, building, observed, record, windy
from shmkit_live.monitor import Monitor
from shmkit_simulation.simulate import simulate

_SAMPLES = 120


class _FilterPartChecks(PluginChecks):
    in_wind: ClassVar[bool] = False
    """Whether to try it on a record without a measured input, in place of an earthquake."""

    def test_it_finds_a_sound_buildings_stiffness(self) -> None:
        """From a guess that is 3 % off, or 18 % in wind, the filter ends nearer the truth."""
        off = 0.18 if self.in_wind else 0.03  # without the loads, a record tells far less
        case = self._case({"structure.stiffness": [12e3 * (1 + off), 10e3 * (1 - off)]})
        with must_work("identify failed"):
            result = identify(case, self._record())
        error = np.abs(result["stiffness"].values[-1] / [12e3, 10e3] - 1).max()
        require(error < off * 2 / 3, f"a guess that was {100 * off:g} % off ended {error:.1%} off")

    def test_it_resumes_in_any_chunks_and_outlasts_gaps(self) -> None:
        """Neither a split, a checkpoint nor a missing reading changes or spoils the estimates."""
        data = self._gappy()
        advice = "a missing sensor's reading and innovation are NaN; leave them out"
        with tempfile.TemporaryDirectory() as folder, must_work(f"a run failed; {advice}"):
            expected, monitor = identify(self._case(), data), Monitor(self._case(), DT)
            for start in range(0, _SAMPLES, 23):
                monitor.push(data.isel(time=slice(start, start + 23)))
                monitor.save_checkpoint(Path(folder, "checkpoint"))
                monitor = Monitor.restore(Path(folder, "checkpoint"), self._case())
            monitor.finish()
        require(
            close(monitor.result()["stiffness"].values, expected["stiffness"].values, 1e-6),
            "a run in chunks differs: keep all that changes in `learned`, or in a screen's memory",
        )

    def _case(self, changes: Mapping[str, Any] | None = None) -> Case:
        case = windy() if self.in_wind else building()
        return case.updated({self.kind: self.build(), **(changes or {})})

    def _record(self) -> xr.Dataset:
        if self.in_wind:
            return simulate(windy())[["floor_1", "floor_2"]]
        return record(_SAMPLES, damaged=False)

    def _gappy(self) -> xr.Dataset:
        data = self._record().isel(time=slice(_SAMPLES)).copy(deep=True)
        data["floor_1"][80:90] = data["floor_2"][85:95] = np.nan
        data.get("ground", data["floor_1"])[100] = np.nan
        return data


class NoiseModelChecks(_FilterPartChecks):
    """Runs a noise model on a sound building."""

    kind = "noise_model"

    def test_its_covariances_are_sound(self) -> None:
        """P₀, Q and R have their shapes and signs, and nothing has side effects."""

        def check(step: Step, ukf: Filter, memory: Memory, review: Any) -> None:
            noise, belief = ukf.noise, step.before
            size, sensors = ukf.model.size, len(ukf.model.sensors)
            prior = noise.prior()
            require(
                prior.covariance.shape == (size, size) and is_definite(prior.covariance),
                f"the prior's covariance must be positive definite, of shape {(size, size)}",
            )
            with untouched("the noise model", **belief._asdict()):
                process, sensor = noise.covariances(belief, step.sample)
                again = ukf.step(belief, step.sample).after
            require(
                np.shape(process) == (size, size) and is_definite(process + belief.covariance),
                f"Q must be symmetric and not negative, of shape {(size, size)}",
            )
            require(
                np.shape(sensor) == (sensors, sensors) and is_definite(sensor),
                f"R must be positive definite, of shape {(sensors, sensors)}",
            )
            require(
                np.shape(again.learned) == np.shape(prior.learned)
                and np.isfinite(again.learned).all(),
                "`learned` must keep the prior's shape and stay finite; a missing sensor's "
                "innovation is NaN",
            )
            require(
                all(map(close, again, step.after)),
                "the same step gave another belief: keep all that changes in `learned`",
            )

        case = self._case()
        with must_work("identify failed"):
            identify(case, self._gappy(), adaptation=observed(case.adaptation, check))


class ScreeningChecks(_FilterPartChecks):
    """Runs a screening on a sound building."""

    kind = "screening"

    def test_it_flags_what_is_missing_and_little_else(self) -> None:
        """The result's ``fault`` is the one record of what was left out."""
        with must_work("identify failed"):
            result = identify(self._case(), self._gappy())
        faults, missing = result["fault"].values, np.isnan(result["measured"].values)
        require((faults[missing] == Fault.MISSING).all(), "flag NaN as Fault.MISSING")
        require(faults[~missing].astype(bool).mean() < 0.02, "sound readings were flagged")
