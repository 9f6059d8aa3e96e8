"""The placed channels of one axis as the sections of a case."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from shmkit_assess.contract import Arrangement, Axis, Placed
from shmkit_records.contract import Trace
from shmkit_records.formats import Found
from shmkit_records.toolkit import name_key, parse_units


class Wire(NamedTuple):
    """A channel's keys in a case, and the record's channels that make it up."""

    keys: dict[str, Any]
    placed: tuple[Placed, ...]
    trace: Trace


class Wiring(NamedTuple):
    """A case's ``[record]`` and its channels, and the record's channels that it does not use."""

    record: dict[str, Any]
    ground: Wire | None
    sensors: list[Wire]
    unused: list[Placed]
    base: Sequence[Wire] = ()
    across: Sequence[Wire] = ()

    def sections(self) -> dict[str, Any]:
        """Return all that a case says of the record."""
        lists = {"sensors": self.sensors, "base": self.base, "across": self.across}
        keys = {name: [each.keys for each in wires] for name, wires in lists.items() if wires}
        return {"record": self.record, "ground": self.ground and self.ground.keys, **keys}


def weights_of(channel: Placed) -> dict[str, float]:
    """Return the factors on the record's channels that give a sensor's motion along its axis."""
    return {name: channel.sign * w for name, w in (channel.weights or {channel.name: 1}).items()}


def wiring(
    arrangement: Arrangement,
    axis: Axis,
    found: Sequence[Found],
    options: Mapping[str, Any],
    ways: Mapping[Axis, str] = {},
    dampers: Sequence[Sequence[Placed]] = (),
) -> Wiring:
    """Return the channels along an axis, with the sums that they need among the `options`.

    With the `ways` in which two axes point, it has every channel of both. A plane case has one
    ground channel, so several become their mean. `dampers` holds each one's channels.
    """
    traces = {each.trace.name: each.trace for each in found}
    sums = dict(options.get("combine", {}))
    described = Counter(name_key(text) for t in traces.values() for text in {t.name, t.description})

    def column(name: str) -> str:
        """Avoid a name such as "x #2", which depends on the order of the files."""
        about = traces[name].description
        return about if " #" in name and about and described[name_key(about)] == 1 else name

    def wire(name: str, members: Sequence[Placed]) -> Wire:
        weights: dict[str, float] = defaultdict(float)
        for member in members:
            for part, weight in weights_of(member).items():
                weights[column(part)] += weight / len(members)
        first = members[0]
        if len(weights) == 1:
            keys: dict[str, Any] = {"column": column(first.name)} | (
                {"scale": -1} if first.sign < 0 else {}
            )
        else:
            while name in traces or name in sums:
                name += "'"
            keys, sums[name] = {"column": name}, dict(weights)
        keys |= {"floor": first.floor} if first.floor else {}
        unit = parse_units(traces[first.name].units)
        quantity = traces[first.name].quantity or (unit and unit.quantity)
        keys |= {"quantity": quantity} if quantity in ("velocity", "displacement") else {}
        if ways:
            keys["direction"] = ways[first.axis] if first.axis else "up"
            keys |= {"position": at} if (at := first.position or first.words) else {}
        return Wire(keys, tuple(members), traces[first.name])

    def wires(chosen: Iterable[Placed]) -> list[Wire]:
        return [wire(f"{each.name} turned", [each]) for each in chosen]

    along = arrangement.along(axis)
    others = [each for other in ways if other != axis for each in arrangement.along(other)]
    others += [each for each in arrangement.channels if ways and each.use == "rocking"]
    low = [each for each in along if not each.floor]
    grounds = wires(low) if ways or not low else [wire("ground mean", low)]
    ground = grounds[0] if grounds else None
    base = grounds[1:] + wires(each for each in others if not each.floor)
    sensors, across = (
        wires(each for each in arrangement.channels if each in own and each.floor)
        for own in (along, others)
    )
    for number, own in enumerate(dampers, 1):
        for each in wires(own):
            del each.keys["floor"]
            sensors.append(each._replace(keys=each.keys | {"tmd": number}))
    record = {key: value for key, value in options.items() if key != "columns"}
    used = {each.name for each in chain(along, others, *dampers)}
    unused = [each for each in arrangement.channels if each.name not in used]
    return Wiring(
        record | ({"combine": sums} if sums else {}), ground, sensors, unused, base, across
    )
