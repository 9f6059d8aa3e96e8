"""What the residuals are made of: the channels' noise, and the model's error."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.misfit import Misfit, Weights
from shmkit_fitting.response import Response
from shmkit_fitting.windows import Spectra, Windows

_BANDS = np.sqrt(2) ** np.arange(-1, 9) * 2**0.25  # their edges, in first modes
FIRST_MODE_BAND = 1.7  # where it ends
_PRIOR_BINS = 2.0  # what a window's or a band's variance owes to the typical one
_WIDTH = 0.5  # of the band over which a model errs alike, over its frequency in first modes
_ALIKE = 4  # windows, about as many as the strong shaking fills
_WORTHLESS = 0.4  # the share of a band that a model may miss and still describe it
_QUIET_NOISE = 0.05  # the share of the quietest power that is first taken for noise
_MOST_NOISE = 3.0  # times that power, which few bins measure
_NEIGHBOUR = 0.4  # the weight of the next band, so that about an octave is pooled
_ENOUGH_BINS = 10.0  # more of them say no more about a neighbour
_SLIGHT = 0.1  # bins; keeps a band without any where it is
_SWEEPS = 4
_UNMEASURED = 1e3  # the variance of a base motion without a channel, over the response's


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The variance of a coefficient is ``noise + level·colour·power``, besides the inputs' noise.

    Noise is whatever stays the same through the record, ambient motion included. The model's error
    is what grows with the response.

    Attributes
    ----------
    first_mode : float
        In Hz; it places the bands.
    quiet, noise : ndarray, shape (bands, drives + sensors)
        For `Signals.drives` and the sensors: the power in the quietest windows, and the noise's.
    level : ndarray, shape (windows,)
    colour : ndarray, shape (bands, sensors)
    least : float
        As `Family.least_error`.
    unmeasured : int
        As `Instrumented.unmeasured`.
    """

    first_mode: float
    quiet: Array
    noise: Array
    level: Array
    colour: Array
    least: float = 0.0
    unmeasured: int = 0

    @classmethod
    def guess(
        cls, windows: Windows, first_mode: float, least: float = 0.0, unmeasured: int = 0
    ) -> Self:
        """Return the errors of a model that is not yet fitted."""
        drives = windows.signals.drives
        spectra = np.concatenate([windows.inputs[..., :drives], windows.outputs], axis=2)
        driven = windows.used.any(axis=2, keepdims=True).repeat(drives, axis=2)
        used = np.concatenate([driven, windows.used], axis=2)
        power = used * np.abs(spectra) ** 2 / windows.passed
        totals = power.sum(axis=1)
        quiet = totals <= np.nanquantile(np.where(totals > 0, totals, np.nan), 0.1, axis=0)
        # A storey 1 that yields acts like noise in the ground. Only true quiet can refute that, so
        # it must not be pooled with shaking.
        means = np.where(quiet & (totals > 0), totals / np.maximum(used.sum(axis=1), 1), np.inf)
        quiet[:, :drives] &= (means <= _MOST_NOISE * means.min(axis=0))[:, :drives]
        member = _members(windows, first_mode)
        sums, counts = (
            member @ (part * quiet[:, None]).reshape(-1, used.shape[2]) for part in (power, used)
        )
        measured = sums / np.maximum(counts, 1) + 1e-12 * power.mean(axis=(0, 1)) + 1e-300
        floor = _updated(measured, counts, counts, _nearby(measured, counts))
        colour = np.ones((len(member), windows.used.shape[2]))
        level = np.full(len(windows), 0.1)
        return cls(first_mode, floor, _QUIET_NOISE * floor, level, colour, least, unmeasured)

    def widened(self, top: float) -> Self:
        """Return the errors with a guess in the bands above `top` Hz, which no fit has seen."""
        above = (np.append(0, _BANDS) * self.first_mode >= top)[:, None]
        unseen = np.maximum(self.colour[~above[:, 0]][-1], 0.01 / np.median(self.level))
        noise = np.where(above, _QUIET_NOISE * self.quiet, self.noise)
        return replace(self, noise=noise, colour=np.where(above, unseen, self.colour))

    @property
    def slow_noise(self) -> Array:
        """The noise's variance up to about the first mode, for the drives and each sensor."""
        noise: Array = np.median(self.noise[: np.searchsorted(_BANDS, FIRST_MODE_BAND)], axis=0)
        return noise

    def noise_parts(self, windows: Windows) -> tuple[Array, Array]:
        """Return the noise's variance in each coefficient of the drives and of the sensors."""
        noise = self.noise[_bands(windows, self.first_mode)] * windows.passed
        return noise[..., : windows.signals.drives], noise[..., windows.signals.drives :]

    def all_noise(self, response: Response) -> Array:
        """Return the variance that its own noise and the drives' give each sensor's coefficient."""
        drive, own = self.noise_parts(response.windows)
        passed = np.abs(response.transfer[..., : drive.shape[2]]) ** 2
        return np.asarray(own + (passed @ drive[..., None])[..., 0])

    def with_unmeasured(self, drive: Array, windows: Windows) -> Array:
        """Return the drives' variances, and after them ones that leave the other motions free."""
        free = _UNMEASURED * windows.power.mean(axis=2, keepdims=True)
        return np.concatenate([drive, free.repeat(self.unmeasured, axis=2)], axis=2)

    def model_part(self, windows: Windows) -> Array:
        """Return the variance that the model's error gives each coefficient."""
        # Power that is only noise is no response, and the model cannot be wrong about it.
        response = windows.power**2 / (windows.power + 3 * self.noise_parts(windows)[1])
        colour = self.colour[_bands(windows, self.first_mode)]
        part: Array = self.level[:, None, None] * colour * response
        return part

    def weights(self, windows: Windows) -> Weights:
        """Return the variances by which the fit weighs the coefficients.

        Noise is independent from bin to bin, but a model that errs does so over a whole band. Its
        error therefore counts as many times as a band has bins. An error that the fit has taken
        up shows in no residual and recurs in other windows, so the `least` one counts in full:
        otherwise storeys without sensors are bent into any shape that gains a fraction of it.
        The input's noise is scaled along, since only the true ratio of the two leaves errors in
        variables without a bias.
        """
        (drive, noise), error = self.noise_parts(windows), self.model_part(windows)
        power, repeats = windows.power, self._repeats(windows)
        # Each sensor counts by what it tells of the input. The least error is too slight to bias.
        true, stated = ((power / (noise + n * error)).sum(axis=2) for n in (1, repeats))
        error = np.maximum(error, _ALIKE * self.least**2 * power)
        drive = self.with_unmeasured(drive * (true / stated)[..., None], windows)
        return Weights(noise + repeats * error, drive)

    def shares(self, windows: Windows, sensors: NDArray[np.bool_] | bool = True) -> Array:
        """Return the model's error as a share of these sensors' response, shape (windows, 2).

        The first column is for the band of the first mode, and the second for all bands.
        """
        missed = self.model_part(windows)
        counted = (windows.used & sensors) / np.maximum(windows.power.mean(axis=(0, 1)), 1e-300)
        lowest = counted * (windows.frequency < FIRST_MODE_BAND * self.first_mode)[..., None]
        lowest[:, :2] = counted[:, :2]
        shares = [
            (missed * each).sum(axis=(1, 2)) / (windows.power * each + 1e-300).sum(axis=(1, 2))
            for each in (lowest, counted)
        ]
        return np.asarray(np.sqrt(np.column_stack(shares)))

    def reach(self, windows: Windows, sensors: NDArray[np.bool_] | bool = True) -> float:
        """Return the frequency in Hz up to which the model describes these sensors at all."""
        member = np.identity(len(self.colour))[_bands(windows, self.first_mode)].mT
        missed, whole = (
            member @ (part * (windows.used & sensors)).sum(axis=2, keepdims=True)
            for part in (self.model_part(windows), windows.power)
        )
        failed = (missed > _WORTHLESS**2 * whole).sum(axis=(0, 2)) >= (whole > 0).sum(
            axis=(0, 2)
        ) / 2
        # One band between two modes may hold nothing but error, so two in a row must fail.
        ends = _BANDS[failed[1:] & np.append(failed[2:], True)]
        return min(self.first_mode * ends[ends > FIRST_MODE_BAND].min(initial=np.inf), windows.top)

    def reestimated(self, misfit: Misfit) -> Self:
        """Return the errors after some steps towards the likeliest ones for these residuals.

        A step scales each variance by rᴴC⁻¹·∂C·C⁻¹r over its expectation tr(C⁻¹·∂C), the ratio that
        is 1 at the maximum of the restricted likelihood: Harville (1977), JASA 72(358).
        """
        windows = misfit.response.windows
        member = _members(windows, self.first_mode)
        errors, signals = self, windows.signals
        # What the case gives is the instrument's own noise, so there is at least that.
        channels, own = (
            (*signals.inputs[: signals.drives], *signals.sensors),
            slice(signals.drives, None),
        )
        given = np.array([(each.noise or 0.0) ** 2 for each in channels])
        given[own] /= [len(group) for group in signals.groups]

        def by_band(values: Array) -> Array:
            sums: Array = member @ values.reshape(member.shape[1], -1)
            return sums

        for _ in range(_SWEEPS):
            observed, expected = errors._sides(misfit)
            part = errors.model_part(windows)
            shown, owed = (
                (part * side[..., own]).sum(axis=(1, 2)) for side in (observed, expected)
            )
            typical = np.exp(np.average(np.log(errors.level), weights=owed + 1e-9))
            typical *= (shown.sum() + 1) / (owed.sum() + 1)
            errors = replace(errors, level=_updated(errors.level, shown, owed, typical) + 1e-12)

            observed, expected = errors._sides(misfit)
            part = errors.model_part(windows)
            shown, owed = (by_band(part * side[..., own]) for side in (observed, expected))
            pooled = (errors.colour * shown).sum(axis=1) + errors.colour.mean(axis=1)
            pooled /= owed.sum(axis=1) + 1
            colour = _updated(errors.colour, shown, owed, pooled[:, None])
            part = np.concatenate(errors.noise_parts(windows), axis=2)
            shown, owed = (by_band(part * side) for side in (observed, expected))
            typical = _nearby(errors.noise * (shown + _SLIGHT) / (owed + _SLIGHT), owed)
            noise = np.minimum(
                _updated(errors.noise, shown, owed, typical), _MOST_NOISE * self.quiet
            )
            errors = replace(errors, colour=colour, noise=np.maximum(noise, given))
        return errors

    def deviance(self, misfit: Misfit) -> float:
        """Return 2·Σ(|r|²/σ² + log σ²), Whittle's deviance, each bin counted as in `weights`."""
        windows = misfit.response.windows
        total = self.all_noise(misfit.response) + self.model_part(windows)
        terms = np.abs(misfit.residual) ** 2 / total + windows.used * np.log(total)
        return float((2 * terms / self._repeats(windows)).sum())

    def count(self, windows: Windows) -> float:
        """Return how many independent coefficients `deviance` sums over."""
        return float((windows.used / self._repeats(windows)).sum())

    def _sides(self, misfit: Misfit) -> tuple[Array, Array]:
        """Return ``|C⁻¹r|²`` and its mean, along each drive's noise and for each sensor."""
        response, windows = misfit.response, misfit.response.windows
        drive, noise = self.noise_parts(windows)
        weight = windows.used / (noise + self.model_part(windows))
        leak: Spectra = response.transfer[..., response.model.noisy]
        # By Woodbury's identity, C⁻¹ = W − W·H·X·Hᴴ·W.
        root, weighted = np.sqrt(self.with_unmeasured(drive, windows)), weight[..., None] * leak
        size, roots = leak.conj().mT @ weighted, root[..., None] * root[:, :, None]
        inner = roots * np.linalg.inv(np.identity(root.shape[2]) + roots * size)
        passed = weighted @ inner
        pulled = weighted.conj().mT @ misfit.residual[..., None]
        own = weight * misfit.residual - (passed @ pulled)[..., 0]
        expected = weight - (passed * weighted.conj()).sum(axis=3).real
        count = drive.shape[2]
        along = (leak.conj() * own[..., None]).sum(axis=2)[..., :count]
        driven = (size - size @ inner @ size).diagonal(0, 2, 3).real * misfit.input_freedom
        observed = np.abs(np.concatenate([along, own], axis=2)) ** 2
        return observed, np.concatenate([driven[..., :count], expected * misfit.freedom], axis=2)

    def _repeats(self, windows: Windows) -> Array:
        repeats: Array = np.maximum(windows.frequency / self.first_mode, 1)[..., None] / _WIDTH
        return repeats


def _updated(value: Array, observed: Array, expected: Array, typical: Array | float) -> Array:
    updated: Array = (value * observed + _PRIOR_BINS * typical) / (expected + _PRIOR_BINS)
    return updated


def _nearby(variances: Array, counts: Array) -> Array:
    """Return each band's geometric mean with its neighbours, weighted by their numbers of bins.

    A spectrum of noise is smooth, and the few bins of the low bands cannot measure it alone. An
    input's noise that is put too low makes faint windows look soft, as in any regression.
    """
    order = np.arange(len(variances))
    kernel = _NEIGHBOUR ** np.abs(np.subtract.outer(order, order))
    weights = np.minimum(counts, _ENOUGH_BINS) + 1e-9
    return np.asarray(np.exp(kernel @ (weights * np.log(variances)) / (kernel @ weights)))


def _bands(windows: Windows, first_mode: float) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(_BANDS, windows.frequency / first_mode))


def _members(windows: Windows, first_mode: float) -> Array:
    """Return the matrix that sums all windows' bins by band."""
    return np.identity(len(_BANDS) + 1)[_bands(windows, first_mode).ravel()].T
