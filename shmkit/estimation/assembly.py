"""From a case to the model and the filter that it describes."""

import warnings

from shmkit.cases.case import Case
from shmkit.contracts import ChannelStatistics, Filter, Model, Reduction, SigmaPoints
from shmkit.errors import InputError, ShmkitWarning


def build_model(case: Case, dt: float, *, across: bool = False) -> Model:
    """Return the case's model for samples that are `dt` seconds apart.

    With the sensors `across` it serves only to screen the readings.
    """
    inputs, sensors = case.signals
    sensors = sensors if across else sensors[: len(case.sensors)]
    return Model(
        case.structure, case.discretizer, inputs, sensors, case.deviations, case.layout, dt
    )


def reduce_model(case: Case, model: Model) -> tuple[Model, Reduction] | None:
    """Return the model that the filter runs in the place of the case's, if there is one."""
    reduction = case.noise_model.augmented(model.structure, model.inputs, model.sensors)
    if not (reduction or case.noise_model.plain_filter):
        reduction = model.structure.reduced(model.inputs, model.sensors, model.dt)
    if reduction is None:
        return None
    channels, dt = (reduction.inputs, reduction.sensors), reduction.stride * model.dt
    reduced = Model(
        reduction.structure, case.discretizer, *channels, case.deviations, case.layout, dt
    )
    return reduced, reduction


def build_filter(case: Case, model: Model, statistics: ChannelStatistics) -> Filter:
    """Return the case's filter for one run."""
    settings = case.filter
    if model.size + settings.kappa <= 0:
        raise InputError(f"filter.kappa must be above −{model.size}, the number of states")
    if settings.initial_covariance and not hasattr(case.noise_model, "initial_covariance"):
        warnings.warn(
            "filter.initial_covariance and filter.process_covariance are ignored, because the "
            "noise model has no such options; remove them, or leave out [noise_model] to use them",
            ShmkitWarning,
            stacklevel=2,
        )
    noise = settings.completed(case.noise_model).prepare(model, statistics)
    points = SigmaPoints(settings.alpha, settings.beta, settings.kappa)
    return Filter(noise, settings.engine.prepare(model, points))
