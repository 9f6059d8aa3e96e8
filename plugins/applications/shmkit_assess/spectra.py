"""Response spectra of the ground and the floors."""

import numpy as np
import scipy
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter
from scipy.constants import g

from shmkit.contracts import Array
from shmkit_assess.measures import peak_records
from shmkit_assess.values import AssessmentData
from shmkit_reports.style import COLORS, INK, new_figure

DAMPING = 0.05
"""The oscillators' damping ratio."""

_LONGEST, _PERIODS = 10.0, 80  # s, and how many
_SHORTEST = 4  # samples in a period; a record holds little above that
_FINER = 4  # steps to a sample, so that a peak between two is not missed
_MOST_FLOORS = 4


def response_spectrum(acceleration: Array, dt: float, periods: Array) -> Array:
    """Return the pseudo-acceleration ω²·max|u| of ü + 2ζωu̇ + ω²u = −a, for periods in s.

    Each step is exact for an acceleration that is linear within it: Nigam and Jennings (1969),
    Bulletin of the Seismological Society of America 59(2).
    """
    fine = scipy.signal.resample_poly(acceleration, _FINER, 1)
    fine = np.pad(fine, (0, round(periods.max() / 2 / dt * _FINER)))  # its peak may come after
    peaks = []
    for omega in 2 * np.pi / periods:
        system = [omega**2], [1, 2 * DAMPING * omega, omega**2]
        above, below, _ = scipy.signal.cont2discrete(system, dt / _FINER, "foh")
        peaks.append(np.abs(scipy.signal.lfilter(above[0], below, fine)).max())
    return np.array(peaks)


def spectra(result: xr.Dataset) -> xr.DataArray:
    """Return each floor's spectrum in m/s², from its strongest channel, on ``period``."""
    records, dt = peak_records(result), result.attrs["dt"]
    periods = np.geomspace(max(_SHORTEST * dt, 0.02), max(_LONGEST, 40 * dt), _PERIODS)
    values = [response_spectrum(each, dt, periods) for each in records.values()]
    labels = {"floor": list(records), "period": ("period", periods, {"units": "s"})}
    table = np.reshape(values, (len(records), _PERIODS))
    return xr.DataArray(table, labels, ("floor", "period"), attrs={"units": "m/s2"})


def spectra_figure(assessment: AssessmentData, found: xr.DataArray, width: float) -> Figure:
    """Draw the ground's spectrum, and those of a few floors up to the highest."""
    figure = new_figure(width, 2.9)
    axes = figure.subplots()
    upper = [floor for floor in found["floor"].values.tolist() if floor][::-1]
    chosen = np.unique(np.linspace(0, len(upper) - 1, min(len(upper), _MOST_FLOORS)).round())
    # A floor has one colour in both directions, as far as there are colours.
    every = sorted({*upper, *(each.floor for each in assessment.channels if each.floor)})[::-1]
    drawn = [upper[int(at)] for at in chosen]
    order = every if len(every) <= len(COLORS) else drawn
    colors = {floor: COLORS[order.index(floor)] for floor in drawn}
    for floor, color in (colors | ({0: INK} if 0 in found["floor"] else {})).items():
        axes.plot(found["period"], found.sel(floor=floor) / g, color, label=assessment.level(floor))
    axes.set(xscale="log", xlabel="period (s)", ylabel="pseudo-acceleration (g)", ylim=(0, None))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.margins(x=0)
    if axes.lines:
        axes.legend()
    return figure
