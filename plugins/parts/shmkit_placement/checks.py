"""Holding what the labels say against the signals."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from shmkit import InputError
from shmkit.contracts import Array
from shmkit.wording import listed, times
from shmkit_assess.contract import Arrangement, Axis, Placed
from shmkit_fitting.ambient.survey import steady
from shmkit_placement.axes import UNSTATED
from shmkit_placement.completeness import complete, groundless
from shmkit_placement.following import Following, Spectra

_FEWEST_SAMPLES, _LONGEST_STEP = 128, 1.0  # s; beyond these there are no bands to compare
_SILENT = 0.02  # of the usual channel's RMS; a ground floor has over a tenth of a roof's
_PRESENT = 0.9  # of the fullest ground channel's samples; a gap in one is a gap in their mean
_SWAYS = 0.4  # Γ from which a channel clearly resonates
_SUSPECT, _WRONG = 1.3, 2.0  # a lower floor's Γ over a higher one's; twisting explains the first
_SLOWEST_RATE = 50.0  # Hz; agencies' filters end near 25 Hz
_KEPT, _LOST = 0.35, 0.1  # of the new rate; and the share of a peak that may be faster than that
_RATE_OVER_MODE = 20  # the fit reaches to about the third mode
_STIFFEST = 30.0  # Hz times storeys: three times the usual first mode
_FLAT_TOP = 4  # samples at the very peak, which only clipping gives
_SPIKE = 5  # a peak over both of its neighbours


def checked(arrangement: Arrangement, signals: Mapping[str, Array], dt: float) -> Arrangement:
    """Return the arrangement after the checks."""
    if len(next(iter(signals.values()))) < _FEWEST_SAMPLES or dt > _LONGEST_STEP:
        said = "The record has too few samples to check the labels."
        return complete(arrangement, quiet=False).changed((), said)
    quiet = groundless(arrangement) and steady(np.column_stack([*signals.values()]), dt)
    arrangement = complete(_without_dead(arrangement, signals), quiet=quiet)
    if quiet:
        return arrangement.changed(
            (),
            "No channel is on the ground, and the motion is steady: the record is taken to be of "
            "wind or traffic (--floor NAME=0).",
        )
    axes = {
        axis: [c for c in arrangement.along(axis) if c.name in signals] for axis in arrangement.axes
    }
    channels = [each for along in axes.values() for each in along]
    spectra = Spectra(np.column_stack([signals[each.name] for each in channels]), dt)
    fits = {axis: _fit(spectra, channels, along) for axis, along in axes.items()}
    modes = []
    for axis, along in axes.items():
        fit, columns = fits[axis], [channels.index(each) for each in along]
        stray = [at for at in columns if not fit.follows[at] and not fit.sure[at]]
        for other in fits.keys() - {axis}:
            turned = [at for at in stray if fits[other].sure[at] and fits[other].follows[at]]
            reason = f"it moves with the {other.name} channels, against its label (--direction)"
            arrangement = arrangement.changed(
                [replace(channels[at], left_out=reason) for at in turned]
            )
            columns = [at for at in columns if at not in turned]
        own = Following._make([fit.mode, *(part[columns] for part in fit[1:])])
        along = [channels[at] for at in columns]
        arrangement = _signed(arrangement, axis, along, own)
        resonant = own.sure.sum() > 1 and (own.sway * own.follows).max() > _SWAYS
        modes.append(fit.mode if resonant else _STIFFEST / arrangement.storeys)
        if resonant:
            arrangement = _placed_by_sway(arrangement, along, own, signals)
    return _thinned(complete(arrangement, quiet=False), signals, dt, max(modes))


def _without_dead(arrangement: Arrangement, signals: Mapping[str, Array]) -> Arrangement:
    present = {name: np.isfinite(values).sum() for name, values in signals.items()}
    sizes = {name: np.nanstd(v) if present[name] else 0.0 for name, v in signals.items()}
    usual, changed = np.median(list(sizes.values())), []
    for axis in arrangement.axes:
        along = [each for each in arrangement.along(axis) if each.name in signals]
        dead = [each for each in along if sizes[each.name] <= _SILENT * usual]
        reason = "it barely moves beside the others: it is dead, or in other units"
        changed += [replace(each, left_out=reason) for each in dead]
        ground = [each for each in along if not each.floor and each not in dead]
        fullest = max((present[each.name] for each in ground), default=0)
        gappy = [each for each in ground if present[each.name] < _PRESENT * fullest]
        changed += [replace(each, left_out="too many of its samples are missing") for each in gappy]
    return arrangement.changed(changed)


def _fit(spectra: Spectra, channels: list[Placed], along: list[Placed]) -> Following:
    """Return how the channels follow the best ground channel, after trying the others as one."""
    columns = [channels.index(each) for each in along]

    def best(candidates: list[int]) -> tuple[int, Following]:
        fits = {at: spectra.following(at, columns) for at in candidates}
        top = max(fits, key=lambda at: fits[at].score[columns].sum() - fits[at].score[at])
        return top, fits[top]

    grounds = [at for at in columns if not channels[at].floor]
    ground, fit = best(grounds or columns)
    floors = [at for at in columns if at not in grounds]
    if grounds and floors and (fit.sway * fit.follows)[floors].max() < _SWAYS:
        rival, other = best(floors)
        if other.sure[ground] and other.sway[ground] > _SWAYS:
            names = channels[ground].name, channels[rival].name
            if not (channels[ground].floor_given and channels[rival].floor_given):
                raise InputError(
                    f"{names[0]} is labelled as the ground, but resonates like a floor, and "
                    f"{names[1]} moves like the ground; say where both are with --floor"
                )
    return fit


def _signed(
    arrangement: Arrangement,
    axis: Axis,
    along: list[Placed],
    fit: Following,
) -> Arrangement:
    """Reverse the channels that surely move against the rest, and say what remains in doubt."""
    sure = (fit.sure & fit.follows).sum() > 1  # the ground channel follows itself
    judged = [
        (each, sign) for each, sign, ok in zip(along, fit.sign, fit.follows, strict=True) if ok
    ]
    sides = [[each for each, sign in judged if sign == side] for side in (-1, 1)]
    odd = min(sides, key=lambda side: (any(each.sign_given for each in side), len(side)))
    names = listed([each.name for each in odd])
    if odd and sure and not any(each.sign_given for each in odd):
        arrangement = arrangement.changed(
            [replace(each, sign=-each.sign) for each in odd],
            f"Against the labels, the signals show that {names} point{'s' * (len(odd) == 1)} the "
            f"other way from the other {axis.name} channels: reversed (--sign).",
        )
    elif odd:
        rest = {each.floor for each, _ in judged if each not in odd}
        # Averaged with its neighbour it would cancel, and leave no misfit to show it.
        if shared := [each for each in odd if each.floor in rest and not each.sign_given]:
            raise InputError(
                f"{shared[0].name} moves against another channel on its floor, and the signals do "
                f"not show which is reversed; give --sign {shared[0].name}=-1, or the other's"
            )
        doubt = f"{names} may point the other way, to judge by the signals; not reversed (--sign)."
        return arrangement.changed((), doubt)
    strays = [each for each, ok in zip(along, fit.follows, strict=True) if not ok]
    shared = [c for c in strays if sum(other.floor == c.floor for other in along) > 1]
    if sure and shared and axis.name == UNSTATED:
        raise InputError(
            f"{shared[0].name} does not move with the other channels of its floor, and no label "
            "says where they point; give --direction NAME=x or NAME=y for each, or --leave-out"
        )
    if sure:
        # It would spoil the mean of the ground's channels unseen.
        spare = [each for each in strays if not (each.floor or each.floor_given)]
        reason = "it does not move with the other ground channels"
        arrangement = arrangement.changed([replace(each, left_out=reason) for each in spare])
        strays = [each for each in strays if each not in spare]
    if not sure:
        said = f"The signals are too weak at low frequencies to confirm the {axis.name} signs."
    elif strays:
        said = (
            f"The signals confirm the {axis.name} signs, but not of "
            f"{listed([each.name for each in strays])}: check sign, direction and units there."
        )
    else:
        said = f"The signals confirm the {axis.name} signs: slow motion is alike on all floors."
    return arrangement.changed((), said)


def _placed_by_sway(
    arrangement: Arrangement, along: list[Placed], fit: Following, signals: Mapping[str, Array]
) -> Arrangement:
    """Leave out a sensor that moves as another floor does, and then check the floors' order."""
    floors: dict[int, list[int]] = {}
    for at in np.flatnonzero(fit.follows):
        floors.setdefault(along[at].floor or 0, []).append(int(at))
    motions = np.array([signals[each.name] for each in along]) * fit.sign[:, None]
    motions = np.nan_to_num(motions - np.nanmean(motions, axis=1, keepdims=True))
    top = max(floors)
    for floor, members in floors.items():
        if len(members) < 2:
            continue
        # Of two that disagree, the one further from a straight mode is in doubt.
        straight = fit.sway[floors[top]].max() * floor / top
        odd = max(members, key=lambda at: abs(fit.sway[at] - straight))
        mates = [at for at in members if at != odd]
        less, more = sorted([fit.sway[odd], fit.sway[mates].mean()])
        if more < max(_WRONG * less, less + _SWAYS) or along[odd].floor_given:
            continue
        if _twists_alike(along, fit, floors, odd):
            continue
        apart = {
            other: np.linalg.norm(motions[odd] - motions[group].mean(axis=0))
            for other, group in (floors | {floor: mates}).items()
        }
        like, name = min(apart, key=apart.__getitem__), along[odd].name
        said = (
            f"{name} sways far {'more' if fit.sway[odd] == more else 'less'} than "
            f"{listed([along[at].name for at in mates])} on the same floor. Either a label is "
            "wrong (--floor), or the floor twists or bends that much, which is worth a look."
        )
        if _WRONG * apart[like] < apart[floor]:
            members.remove(odd)
            there = {0: "the ground", arrangement.storeys: "the roof"}.get(like, f"floor {like}")
            reason = f"it moves like {there}, against its label (--floor)"
            arrangement = arrangement.changed([replace(along[odd], left_out=reason)])
        arrangement = arrangement.changed((), said)
    return arrangement.changed((), *_order(along, fit, floors))


def _twists_alike(
    along: list[Placed], fit: Following, floors: Mapping[int, list[int]], odd: int
) -> bool:
    """Say whether the same end of other floors also sways more, or less, than the rest of them."""

    def excess(at: int) -> float:
        mates = [other for other in floors[along[at].floor or 0] if other != at]
        return float(np.log((fit.sway[at] + _SWAYS / 10) / (fit.sway[mates].mean() + _SWAYS / 10)))

    def end(channel: Placed) -> object:
        return tuple(np.sign(channel.position)) if channel.position else channel.words

    others = [
        at
        for floor, own in floors.items()
        if floor not in (0, along[odd].floor) and len(own) > 1
        for at in own
    ]
    same = [excess(at) for at in others if end(along[odd]) and end(along[at]) == end(along[odd])]
    return bool(same and np.sign(excess(odd)) * np.median(same) > np.log(_SUSPECT))


def _order(along: list[Placed], fit: Following, floors: Mapping[int, list[int]]) -> list[str]:
    """Return a doubt about the order of the floors, or raise `InputError` if it is more."""
    sways = {floor: float(fit.sway[members].mean()) for floor, members in floors.items()}
    factor, *pair = max(
        (
            (sways[low] / max(sways[high], _SWAYS / _WRONG), low, high)
            for low, high in combinations(sorted(floors), 2)
        ),
        default=(0.0, 0, 0),
    )
    if factor < _SUSPECT:
        return []
    lower, upper = ([along[at].name for at in floors[floor]] for floor in pair)
    text = (
        f"floor {pair[0]} ({listed(lower)}) sways at least {times(factor)} as far as floor "
        f"{pair[1]} ({listed(upper)})"
    )
    if factor > _WRONG and not all(along[at].floor_given for f in pair for at in floors[f]):
        raise InputError(f"{text}, so the labels look swapped; say where they are with --floor")
    return [f"In the first mode {text}: unless the floors twist, the labels are swapped (--floor)."]


def _thinned(
    arrangement: Arrangement, signals: Mapping[str, Array], dt: float, mode: float
) -> Arrangement:
    """Choose the longest whole multiple of the step that the modes and the peaks allow."""
    most = int(1.001 / (dt * max(_SLOWEST_RATE, _RATE_OVER_MODE * mode)))
    used = [signals[c.name] for c in arrangement.channels if not c.left_out and c.name in signals]
    # A low-pass would smooth these until the screening no longer knows them.
    if most < 2 or any(map(_is_faulty, used)):
        return arrangement
    values = np.nan_to_num(used - np.nanmean(used, axis=1, keepdims=True))
    spectra, frequency = np.fft.rfft(values), np.fft.rfftfreq(values.shape[1])
    for every in (each for each in range(most, 1, -1) if each < 3 or _is_round(each * dt)):
        fast = np.fft.irfft(spectra * (frequency * every > _KEPT))
        if (np.abs(fast).max(axis=1) < _LOST * np.abs(values).max(axis=1)).all():
            return replace(arrangement, step=float(f"{every * dt:.10g}"))
    return arrangement


def _is_round(step: float) -> bool:
    return abs(1 / step - round(1 / step)) < 0.01


def _is_faulty(values: Array) -> bool:
    """Say whether a channel's peak is clipped or a spike."""
    size = np.nan_to_num(np.abs(values - np.nanmedian(values)))
    at = int(size.argmax())
    beside = np.pad(size, 1)[[at, at + 2]].max()
    return bool((size == size[at]).sum() >= _FLAT_TOP or size[at] > _SPIKE * beside)
