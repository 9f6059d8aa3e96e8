"""What a breaking storey does to a record is no fault of the recorder."""

import numpy as np
import pytest

import shmkit
from shmkit.contracts import Fault
from shmkit.estimation.conditioning import screen
from shmkit.monitoring import build_model
from support.cracking import break_in


def spikes(record, case):
    case = shmkit.Case(**case)
    values = shmkit.measurements(case, record).values
    return np.argwhere(screen(build_model(case, 0.01), case.screening, values) == Fault.SPIKE)


def test_cracks_that_close_again_and_again_are_no_spikes_but_a_glitch_is():
    record, case = break_in(2, blow=30)
    pulses = spikes(record, case)
    # A train is known by its third pulse.
    assert np.bincount(pulses[:, 1], minlength=1).max() <= 2
    record["floor_1"][1900] += 30
    assert [1900, 1] in spikes(record, case).tolist()


@pytest.mark.slow
def test_a_storey_that_breaks_is_no_clock_that_jumps():
    record, case = break_in(3)
    summary = shmkit.identify(case, record, adaptation="fixed").shm.summary()
    assert "record flaw" not in [note.kind for note in summary.notes]
    # Its dashpot carries more than its spring now, so the spring's loss may be beyond telling.
    assert summary.elements[2].state == "lost" or summary.elements[2].visible > 0.5
