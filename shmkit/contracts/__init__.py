"""Everything a plugin needs: the base classes, and the values that pass through them."""

from shmkit.contracts.adaptation import Adaptation, Memory, TriggeredAdaptation
from shmkit.contracts.base import Array, CasePath, Options, Plugin
from shmkit.contracts.discretizer import WINDOW, Discretizer, Series, Stepper
from shmkit.contracts.engine import Engine, Kernel, SigmaPoints
from shmkit.contracts.excitation import Excitation, RecordedExcitation
from shmkit.contracts.reader import Reader, Trace
from shmkit.contracts.showcase import Progress, Showcase
from shmkit.contracts.structure import LinearStructure, LinearSystem, Modes, Parameter, Structure
from shmkit.contracts.values import (
    Belief,
    Event,
    Linearization,
    Sample,
    Samples,
    Step,
    Stretch,
    Verdict,
)

__all__ = [
    "WINDOW",
    "Adaptation",
    "Array",
    "Belief",
    "CasePath",
    "Discretizer",
    "Engine",
    "Event",
    "Excitation",
    "Kernel",
    "LinearStructure",
    "LinearSystem",
    "Linearization",
    "Memory",
    "Modes",
    "Options",
    "Parameter",
    "Plugin",
    "Progress",
    "Reader",
    "RecordedExcitation",
    "Sample",
    "Samples",
    "Series",
    "Showcase",
    "SigmaPoints",
    "Step",
    "Stepper",
    "Stretch",
    "Structure",
    "Trace",
    "TriggeredAdaptation",
    "Verdict",
]
