"""Everything a plugin needs: the base classes, and the values that pass through them."""

from typing import Any

from shmkit import _released
from shmkit.contracts.adaptation import Adaptation, Memory, TriggeredAdaptation
from shmkit.contracts.assessor import Assessor, ResultAssessor, Run
from shmkit.contracts.base import Array, CasePath, Options, Plugin, Progress, WithKeywords
from shmkit.contracts.discretizer import WINDOW, Discretizer, Series, Stepper
from shmkit.contracts.engine import Engine, Kernel, Reviewed, Shortcut, SigmaPoints
from shmkit.contracts.excitation import Excitation, RecordedExcitation
from shmkit.contracts.filter import Filter
from shmkit.contracts.findings import (
    Cause,
    Conclusion,
    DamperHealth,
    DamperState,
    ElementChange,
    Findings,
    Fit,
    Mode,
    Note,
    OverallChange,
    Since,
    State,
    Yielding,
)
from shmkit.contracts.measurements import (
    AssumedMeasurements,
    Calibrated,
    Measurements,
    Signal,
    usable,
)
from shmkit.contracts.model import NOW, Layout, Model
from shmkit.contracts.noise import Noise, NoiseModel
from shmkit.contracts.reduction import Reduction
from shmkit.contracts.screening import (
    ChannelStatistics,
    Fault,
    Screen,
    Screened,
    Screening,
    ShakingDetector,
)
from shmkit.contracts.smoother import Smoother
from shmkit.contracts.structure import (
    LinearStructure,
    LinearSystem,
    Modes,
    Parameter,
    Role,
    Structure,
    named_role,
)
from shmkit.contracts.values import (
    Belief,
    Event,
    Linearization,
    Output,
    Review,
    Sample,
    Samples,
    Step,
    Stretch,
    Verdict,
)

__all__ = [
    "NOW",
    "WINDOW",
    "Adaptation",
    "Arrangement",
    "Array",
    "Assessor",
    "AssumedMeasurements",
    "Axis",
    "Belief",
    "Calibrated",
    "CasePath",
    "Cause",
    "ChannelStatistics",
    "Conclusion",
    "DamperHealth",
    "DamperState",
    "Discretizer",
    "ElementChange",
    "Engine",
    "Event",
    "Excitation",
    "Fault",
    "Filter",
    "Findings",
    "Fit",
    "Heading",
    "Kernel",
    "Layout",
    "LinearStructure",
    "LinearSystem",
    "Linearization",
    "Measurements",
    "Memory",
    "Mode",
    "Model",
    "Modes",
    "Noise",
    "NoiseModel",
    "NotARecordError",
    "Note",
    "Options",
    "Output",
    "OverallChange",
    "Parameter",
    "Placed",
    "Placement",
    "Plugin",
    "Progress",
    "Reader",
    "Recorded",
    "RecordedExcitation",
    "Reduction",
    "ResultAssessor",
    "Review",
    "Reviewed",
    "Role",
    "Row",
    "RowParser",
    "Run",
    "Sample",
    "Samples",
    "Screen",
    "Screened",
    "Screening",
    "Series",
    "ShakingDetector",
    "Shortcut",
    "Showcase",
    "SigmaPoints",
    "Signal",
    "Since",
    "Smoother",
    "State",
    "Step",
    "Stepper",
    "Stretch",
    "Structure",
    "Trace",
    "TriggeredAdaptation",
    "Verdict",
    "WithKeywords",
    "Yielding",
    "named_role",
    "usable",
]


def __getattr__(name: str) -> Any:
    # The contracts of readers, placements and showcases belong to the plugins that use them.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _released.forwarded(__name__, name)
