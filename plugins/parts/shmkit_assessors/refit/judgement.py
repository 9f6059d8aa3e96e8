"""From a fit to the findings: compare, check, and say."""

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import xarray as xr

from shmkit.contracts import (
    AssumedMeasurements,
    Cause,
    DamperHealth,
    Findings,
    Fit,
    Measurements,
    Mode,
    Note,
    Run,
)
from shmkit.results import standing
from shmkit_assessors import phrases
from shmkit_assessors.answers import Answer, misfit, weak
from shmkit_assessors.coverage import STRONG, misses_shaking
from shmkit_assessors.dampers import health
from shmkit_assessors.evidence.dataset import evidence_dataset
from shmkit_assessors.evidence.moving import moving_first_mode
from shmkit_assessors.evidence.transfer import transfer_functions
from shmkit_assessors.localization import LIKELY
from shmkit_assessors.refit import checks, verdict, yielding
from shmkit_assessors.refit.changes import Comparison
from shmkit_assessors.refit.display import fit_dataset
from shmkit_assessors.refit.drifts import (
    Integrated,
    chosen_drifts,
    recorded_drifts,
    with_edges,
    with_intervals,
)
from shmkit_assessors.refit.elements import Elements
from shmkit_assessors.refit.loops import loop_dataset, storey_loops
from shmkit_assessors.refit.modes import dampers, final_modes
from shmkit_assessors.yielded import on_signs
from shmkit_fitting.record_fit import RecordFit
from shmkit_fitting.signals import Signals

_CLEAR = 3.0  # the response over the noise, below which nothing is fitted in earnest
_WORTH_SAYING = 0.01  # of model error
_FEW = 2  # elements


class Judgement:
    """What one fitted record shows.

    Parameters
    ----------
    run : Run
    record : Measurements
        What was fitted.
    fitted : RecordFit
        With an estimate.

    Attributes
    ----------
    comparison : Comparison
    elements : Elements
    rough : bool
        Whether the model's error is large for a model of its kind.
    placing : bool
        Whether the model is good enough to say which element changed.
    """

    def __init__(self, run: Run, record: Measurements, fitted: RecordFit) -> None:
        assert fitted.estimate
        direction = fitted.estimate.model.family.directions[0]
        self._run, self._whole, self._users_model = run, record, run.workings is None
        # The checks and the evidence that need no model are of one direction.
        self._record = record = record.along(direction.name)
        self.elements = elements = Elements(run, fitted.estimate)
        self._fit = checks.check_fit(record, fitted.estimate, len(elements.stack.names))
        self._error = float(np.median(fitted.estimate.shares[:, 1]))
        # A model that was not free to take the building's shape has less excuse for its error.
        self.rough = self._error > (
            checks.SLIGHT_ERROR if self._users_model else checks.LARGE_ERROR
        )
        self.placing = not (self.rough and self._users_model)
        self.comparison = comparison = Comparison(fitted, elements.groups)
        self._overall, self._span = comparison.overall, comparison.span
        self._state, self._flaws = fitted.before, fitted.flaws
        self._moving = moving_first_mode(record, self._overall.frequency_before)
        believed = not self._users_model or self._error < checks.SLIGHT_ERROR / 10
        measured = run.record
        if len(self._whole.values.T) < len(measured.values.T):
            measured = measured.along()
        unscreened = measured.only(self._whole.inputs, self._whole.sensors)
        integrated = Integrated(
            comparison.best, Signals(self._whole if fitted.flaws else unscreened)
        )
        recorded = partial(recorded_drifts, integrated, believed=believed)
        self._recorded = recorded(elements.drift_weights)
        self._ends = [recorded(rows) for rows in direction.edges] if direction.sides else []
        drifts = chosen_drifts(elements.filtered_drifts, self._recorded.peaks, self._recorded.noise)
        self._loops = storey_loops(
            integrated, self._state, elements.stack, getattr(run.structure, "height", None)
        )
        assumed = isinstance(run.record, AssumedMeasurements)
        spans = yielding.judge(self._loops, record.time, assumed=assumed)
        self._spans, self._designed = yielding.excused(spans, run.structure.yields_by_design)
        changes = partial(elements.changes, comparison, drifts, [end.peaks for end in self._ends])
        self._changes = changes(placing=self.placing)
        # A model of the wrong shape scatters one element's loss over many.
        states = [change.state for change in self._changes]
        everywhere = states.count("possibly lost") > max(len(states) / 2, _FEW)
        scattered = states.count("lost") > _FEW or everywhere
        if scattered and self._users_model and self._error > _WORTH_SAYING:
            self.placing = False
            self._changes = changes(placing=False)
        self.misplaced = checks.misplaced(comparison.free)
        if self.misplaced:
            self._changes = tuple(replace(change, side=None) for change in self._changes)

    def findings(self) -> Findings:
        """Return the verdict on stiffness, with all that supports and limits it."""
        answer, fit = self._answer()
        changes, overall = self._changes, self._overall
        failed = answer.reason == "imprecise" and not self._fit.fits
        doubted = failed or self.comparison.loss >= LIKELY
        if (answer.verdict == "cannot tell" and doubted) or answer.reason == "contradicted":
            changes = tuple(replace(change, state="unknown") for change in changes)
            overall = replace(overall, state="unknown")
        notes: tuple[Note, ...] = ()
        if answer.reason not in ("misfit", "weak shaking"):
            changes = with_intervals(yielding.marked(changes, self._spans), self._recorded)
            sides = self.comparison.free.model.family.directions[0].sides
            changes = with_edges(changes, self._ends, sides)
            notes = (
                *verdict.on_design(self._designed),
                *on_signs([s.storeys for s in self._spans if s.suspected]),
                *self._notes(answer),
            )
        if in_g := [name for span in self._spans if span.in_g for name in span.storeys]:
            notes = (verdict.on_units(in_g), *notes)
        notes = (*(verdict.on_position(*each) for each in self.misplaced), *notes)
        if (
            self._run.result.sizes.get("across_sensor")
            and not self.comparison.free.model.family.spatial
        ):
            notes = (verdict.PLANE, *notes)
        notes = (*(verdict.on_flaw(flaw, self._whole) for flaw in self._flaws), *notes)
        evidence, covers = self._evidence(), self.comparison.covers
        found = Findings(*answer, changes, overall, fit, self._span[0], notes, evidence, covers)
        return replace(found, modes=self._modes(answer), dampers=self._dampers(answer))

    def _modes(self, answer: Answer) -> tuple[Mode, ...]:
        return () if answer.reason in ("misfit", "weak shaking") else final_modes(self.comparison)

    def _dampers(self, answer: Answer) -> tuple[DamperHealth, ...]:
        if not self.comparison.free.model.family.dampers:
            return ()
        structure = self._run.structure
        found = dampers(structure, self._record, self.comparison)
        if not self._modes(answer):
            # A damper far from its data spoils the fit, but its own sensor still shows if it moves.
            still = [each.link and np.isnan(each.link.values[0]) for each in found]
            found = [
                each if s else each._replace(link=None)
                for each, s in zip(found, still, strict=True)
            ]
        return tuple(health(structure, each) for each in found)

    @property
    def partial(self) -> bool:
        """Whether there was strong shaking outside the span that the verdict covers."""
        free, covers = self.comparison.free, self.comparison.covers
        return misses_shaking(covers, self._record, np.sqrt(free.sway), free.model.signals.usable)

    @property
    def silent(self) -> bool:
        """Whether the response is too faint even to tell how stiff the structure is."""
        free, fit = self.comparison.free, self._fit
        steady = np.ptp(free.levels) < np.log(_CLEAR) and not fit.fits
        faint = checks.signal_to_noise(free) < _CLEAR or steady
        return bool(faint and not any(cause.channels for cause in fit.causes))

    def _answer(self) -> tuple[Answer, Fit]:
        comparison, overall, fit = self.comparison, self._overall, self._fit
        clarity, suspected = checks.signal_to_noise(comparison.free), comparison.loss >= LIKELY
        if self.silent:
            return weak("The inputs explain next to nothing of the sensors."), Fit(
                True, fit.error, fit.sensor
            )
        # No linear model follows yielding, so one that fits badly then says nothing against a loss
        # that the storey's own shear and drift show.
        doubtful = suspected and not any(span.broken for span in self._spans)
        if (
            fit.fits
            and doubtful
            and (errors := checks.unchanged_does_better(self._whole, comparison.free))
        ):
            fit = replace(fit, fits=False, causes=(Cause("model", (), verdict.unchanged(*errors)),))
        if not fit.fits:
            unexplained = all(cause.kind in ("model", "unexplained") for cause in fit.causes)
            if unexplained and any(span.yielded for span in self._spans):
                return verdict.nonlinear(fit.error), Fit(True, fit.error, fit.sensor)
            blamed = fit.causes[0].channels and fit.causes[0].certain
            advice = [] if blamed else [verdict.advice(self._users_model)]
            return misfit(*(cause.text for cause in fit.causes), *advice), fit
        if doubtful and self.rough and not checks.confirms(self._moving, self._span, overall):
            return verdict.unconfirmed(self._error, self._users_model), fit
        noisy = self._error < 1 / clarity
        answer = verdict.decide(
            comparison.loss,
            self._changes,
            overall,
            comparison.onset,
            noisy=noisy,
        )
        if answer.verdict == "no loss" and comparison.late:
            return verdict.too_late(comparison.covers[0]), fit
        if answer.verdict in ("loss", "possible loss") and not self.placing:
            answer = answer._replace(details=(*answer.details, verdict.advice(True)))
        # With a damper the moving windows follow it and the building together, and wander. So
        # they do between sway and twist, and then cannot overrule a fit that follows both.
        family = comparison.free.model.family
        wander = family.dampers or (family.spatial and fit.error < checks.SLIGHT_ERROR)
        comparable = answer.reason is None and not wander
        if comparable and (seen := checks.contradiction(self._moving, self._span, overall)):
            return verdict.contradicted(overall, *seen), fit
        return answer, fit

    def _notes(self, answer: Answer) -> tuple[Note, ...]:
        levels, filtered = self.comparison.free.levels, self.elements.filtered_drifts
        cleared = answer.verdict == "no loss"
        notes = verdict.notes_on(
            self._changes,
            self._overall,
            error=self._error * (self._error > _WORTH_SAYING),
            advise=self._users_model and self.rough,
            blind_until=self._blind_until(),
            ends_strong=bool(levels[-1] > levels.max() + np.log(STRONG)),
            unconfirmed_events=sum(standing(self._run.result).tolist()) * cleared,
            overruled=[
                change.element
                for change, drift in zip(self._changes, filtered, strict=True)
                if np.isfinite(change.peak_drift + drift) and change.peak_drift != drift
            ],
        )
        notes = chain(notes, verdict.on_amplitude(self._overall, self.comparison.earliest))
        return (*notes, *[phrases.LINEARIZED] * (self._run.structure.linear_system is None))

    def _blind_until(self) -> float:
        """Return the end of the blind start in s, or NaN if there was hardly any shaking in it."""
        free, time = self.comparison.free, self.comparison.covers[0]
        missed = free.sway[self._record.time < time].max(initial=0) / free.sway.max()
        return time if missed > STRONG**2 else np.nan

    def _evidence(self) -> xr.Dataset:
        record, best = self._record, self.comparison.best
        spans = (record.time[0], self._span[0]), (self._span[1], record.time[-1])
        transfer = transfer_functions(record, checks.rough_first_mode(best), *spans)
        free = evidence_dataset(record, self._moving, transfer)
        shown = fit_dataset(self._whole, best, self.comparison.states[0], self._recorded.peaks)
        return xr.merge(
            [free, shown, loop_dataset(self._loops)], join="outer", compat="no_conflicts"
        )
