"""The bundled noise models."""

from shmkit import hookimpl
from shmkit.contracts import NoiseModel
from shmkit_noise.constant import Constant, ConstantNoise
from shmkit_noise.learned import Learned
from shmkit_noise.sage_husa import SageHusa
from shmkit_noise.unmeasured import UnmeasuredForces

__all__ = ["Constant", "ConstantNoise", "Learned", "SageHusa", "UnmeasuredForces"]


@hookimpl
def shmkit_noise_models() -> dict[str, type[NoiseModel]]:
    """Offer them by name."""
    return {
        "constant": Constant,
        "learned": Learned,
        "sage-husa": SageHusa,
        "unmeasured-forces": UnmeasuredForces,
    }
