"""The demos of whole buildings, from simulated data. What they need is imported when they run."""

from functools import partial
from pathlib import Path
from typing import Any

import shmkit
from shmkit.cli import check_outputs, write_all
from shmkit.contracts import Progress
from shmkit_showcases.contract import Showcase

__all__ = ["BuildingDemo", "DamperDemo"]


class BuildingDemo(Showcase):
    """A simulated six-storey building, assessed from its labels alone: a record and a report."""

    def run(self, folder: Path, progress: Progress | None = None) -> str:
        """Write the record ``station.nc`` and its ``report.html``, and return the findings."""
        from shmkit.results import save
        from shmkit_demo.building import HEIGHTS, LOSS, WEAK_STOREY, earthquake

        record, report = folder / "station.nc", folder / "report.html"
        check_outputs({"--output": record, "--report": report}, (), {"--output": "record"})
        simulated = earthquake()
        assessment = shmkit.assess(
            simulated.record, len(HEIGHTS), heights=HEIGHTS, progress=progress or False
        )
        drift = 1e3 * simulated.drifts[0][WEAK_STOREY - 1]
        text = (
            f"{assessment}\n\n== What was simulated ==\n"
            f"North–south, storey {WEAK_STOREY} yields, drifts {drift:.1f} mm, and its columns "
            f"lose {100 * LOSS:g} % of their stiffness.\nAll else stays elastic. The assessment "
            "saw only the record, as in:\n\n"
            f"  shmkit assess station.nc --storeys {len(HEIGHTS)} "
            f"--heights {HEIGHTS[0]},{HEIGHTS[1]} --report report.html"
        )
        write_all(text, {record: partial(save, simulated.record), report: assessment.report})
        return f"{text}\n\nWrote {record} and {report}"


class DamperDemo(Showcase):
    """A simulated tower in a gale, whose damper is out of tune: a record and a report."""

    def run(self, folder: Path, progress: Progress | None = None) -> str:
        """Write the record ``windy_day.nc`` and its ``report.html``, and return the findings."""
        from shmkit.results import save
        from shmkit_demo import damper

        record, report = folder / "windy_day.nc", folder / "report.html"
        check_outputs({"--output": record, "--report": report}, (), {"--output": "record"})
        simulated = damper.windy_day()
        tmd = {"mass": damper.DAMPER_MASS, "frequency": damper.DESIGNED, "sensor": "damper"}
        known: dict[str, Any] = {"mass": damper.FLOOR_MASS, "tmd": tmd, "numbering": "uk"}
        assessment = shmkit.assess(simulated, damper.STOREYS, progress=progress or False, **known)
        text = (
            f"{assessment}\n\n== What was simulated ==\n"
            f"The damper was designed for {damper.DESIGNED} Hz, and now swings at {damper.NOW} Hz. "
            "The assessment saw only the\nrecord and the data sheet, as in:\n\n"
            f"  shmkit assess windy_day.nc --storeys {damper.STOREYS} --numbering uk "
            f"--mass {damper.FLOOR_MASS:.0f} \\\n    --tmd mass={damper.DAMPER_MASS:.0f},"
            f"frequency={damper.DESIGNED},sensor=damper --report report.html"
        )
        write_all(text, {record: partial(save, simulated), report: assessment.report})
        return f"{text}\n\nWrote {record} and {report}"


@shmkit.hookimpl
def shmkit_showcases() -> dict[str, type[Showcase]]:
    """Offer the demos by name."""
    return {"building": BuildingDemo, "damper": DamperDemo}
