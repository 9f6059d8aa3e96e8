"""A case that runs in a few hundredths of a second, for tests of studies."""

import time

SMALL_CASE = """
[structure]
type = "shear"
mass = [1000, 1000]
stiffness = [12000, 10000]
damping = [100, 100]

[ground]
column = "ground"
noise = 0.01

[[sensors]]
column = "floor_1"
floor = 1
noise = 0.01

[[sensors]]
column = "floor_2"
floor = 2
noise = 0.01

[adaptation]
type = "schleiter-altay"

[filter]
initial_covariance = 1e-6
process_covariance = 1e-9
stiffness_scale = 1000

[excitation]
type = "harmonic"
frequency = 0.4
dt = 0.05
duration = 5

[[damage]]
time = 2.0
element = "storey_1"
loss = 0.1
"""


def small_case(folder):
    path = folder / "case.toml"
    path.write_text(SMALL_CASE)
    return path


def numbers(study):
    """All of a study that must not depend on where or when it ran."""
    return study.drop_vars("run_time")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
