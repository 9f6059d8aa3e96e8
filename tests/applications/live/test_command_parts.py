"""What no test can drive the command to: very many rows, and a worker that gives out."""

import numpy as np
import pytest

from shmkit.contracts import Row
from shmkit_assess.limits import Limits
from shmkit_live.clock import Clock
from shmkit_live.verdicts import Shaking
from shmkit_live.worker import Worker


def test_the_clocks_memory_hardly_grows():
    state = {}
    clock, values = Clock(0.01, 1000, state), np.zeros(2)
    for index in range(30_000):
        list(clock.place(Row(index * 0.010001, values)))
    assert len(state["marks"]) < 200
    assert clock.time_of(29_999) == pytest.approx(29_999 * 0.010001, abs=0.0051)


def test_a_shaking_that_could_not_be_assessed_is_no_all_clear():
    line = Worker(None, Limits()).line(Shaking(1, 0.0, 30.0, failure="out of memory"))
    assert (line["verdict"], line["failure"]) == ("cannot tell", "out of memory")
