"""The bundled inputs for simulations."""

from shmkit import hookimpl
from shmkit.contracts import Excitation
from shmkit_excitations.recorded import ElCentro, File, Northridge
from shmkit_excitations.synthetic import Harmonic, Impulse, KanaiTajimi, WhiteNoise, Wind

__all__ = [
    "ElCentro",
    "File",
    "Harmonic",
    "Impulse",
    "KanaiTajimi",
    "Northridge",
    "WhiteNoise",
    "Wind",
]


@hookimpl
def shmkit_excitations() -> dict[str, type[Excitation]]:
    """Offer the excitations by name."""
    return {
        "el-centro": ElCentro,
        "file": File,
        "harmonic": Harmonic,
        "impulse": Impulse,
        "kanai-tajimi": KanaiTajimi,
        "northridge": Northridge,
        "white-noise": WhiteNoise,
        "wind": Wind,
    }
