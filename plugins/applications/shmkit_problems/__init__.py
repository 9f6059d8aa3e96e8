"""The benchmark's problems. A change to any of them needs a new version of the benchmark."""

from shmkit import hookimpl
from shmkit_benchmark.contract import Problem
from shmkit_problems import iasc_asce, office, wind
from shmkit_problems.frame import Frame, FrameWithTmd


@hookimpl
def shmkit_problems() -> dict[str, type[Problem]]:
    """Offer the problems by name."""
    return {
        "frame": Frame,
        "frame-tmd": FrameWithTmd,
        "iasc-asce-1": iasc_asce.Pattern1,
        "iasc-asce-2": iasc_asce.Pattern2,
        "iasc-asce-3": iasc_asce.Pattern3,
        "iasc-asce-4": iasc_asce.Pattern4,
        "iasc-asce-6": iasc_asce.Pattern6,
        "small-loss": office.SmallLoss,
        "simultaneous": office.Simultaneous,
        "gradual": office.Gradual,
        "sparse-sensors": office.SparseSensors,
        "faulty-sensors": office.FaultySensors,
        "bending-beams": office.BendingBeams,
        "softening": office.Softening,
        "yielding": office.Yielding,
        "wind": wind.Windy,
        "wind-tmd": wind.WindyWithTmd,
    }
