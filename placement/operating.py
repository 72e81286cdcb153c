"""A scenario's meters in one of its conditions: where they stand, and how accurate they are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from placement.arrays import Floats, Ints, Mask
from placement.electrical import OperatingPoint, electrical, operating_point
from placement.errors import Fault, InputError
from placement.network import Ignored, Network
from placement.scenario import Condition, Meter, Requirement, Scenario

LEAST_READING = 0.1  # of the median bus's power, for a meter whose error is a share alone

_POINTS: WeakKeyDictionary[Condition, OperatingPoint] = WeakKeyDictionary()


class Placed(NamedTuple):
    """Meters in the numbers of a condition's grid. The places of those that are not live mean
    nothing."""

    bus: Ints
    branch: Ints
    live: Mask


def point_of(condition: Condition) -> OperatingPoint:
    """A condition's power flow, or else a flat start. It is worked out once."""
    if condition not in _POINTS:
        _POINTS[condition] = operating_point(
            condition.network, condition.load, condition.generation
        )
    return _POINTS[condition]


def renumbered(numbers: Sequence[int] | Ints, new: Sequence[int]) -> Ints:
    """Buses or branches by a condition's `buses` or `branches`. -1 stays as it is."""
    old = np.array(numbers, np.int64)
    return np.array([new[i] if i >= 0 else -1 for i in old.tolist()], np.int64) if new else old


def placed(meters: Sequence[Meter], condition: Condition) -> Placed:
    """A meter is live unless the condition leaves out its bus, opens its branch, or makes it read
    only a part of an injection."""
    own = np.array([meter.branch for meter in meters], np.int64)
    bus = renumbered([meter.bus for meter in meters], condition.buses)
    branch = renumbered(own, condition.branches)
    live = (bus >= 0) & ((own < 0) | (branch >= 0))
    if condition.uncounted:
        live &= np.array([meter.name not in condition.uncounted for meter in meters], bool)
    return Placed(bus, branch, live)


def under(scenario: Scenario, name: str | None = None) -> Scenario:
    """The scenario in one of its conditions alone, by default the first, and in that one's numbers.

    The meters that do not count there are listed as ignored. The others keep their own numbers.

    Raises:
        InputError: if it has no such condition.
    """
    condition = _named(scenario, name)
    alone = scenario.conditions and (condition,)
    if condition.network is scenario.network:
        return replace(scenario, conditions=alone, forecasts=condition.forecasts)
    meters, candidates = (
        tuple(_moved(m, condition)) for m in (scenario.meters, scenario.candidates)
    )
    names = {meter.name for meter in (*meters, *candidates)}
    units = {part.unit for meter in (*meters, *candidates) for part in (meter, *meter.parts)}
    reason = f"it does not count in the condition {condition.name!r}"
    ignored = (Ignored("meter", m.name, reason) for m in scenario.meters if m.name not in names)
    groups = {
        group: tuple(member for member in members if member in names or member in units)
        for group, members in scenario.groups.items()
    }
    return replace(
        scenario,
        network=condition.network,
        meters=meters,
        candidates=candidates,
        zero_injection=condition.zero_injection,
        compensated=condition.compensated,
        forecasts=condition.forecasts,
        target=tuple(_asked(scenario.target, condition, names)),
        conditions=(replace(condition, buses=(), branches=(), uncounted=frozenset()),),
        groups={group: members for group, members in groups.items() if members},
        ignored=(*scenario.ignored, *ignored),
    )


def restricted(
    condition: Condition, part: Network, inside: Mask, buses: Mask, branches: Mask
) -> Condition:
    """A condition on the `part` of its network that has these `buses` and `branches`, at the same
    voltages. Only the buses `inside` keep what is known of their injections."""
    number = [np.where(kept, np.cumsum(kept) - 1, -1) for kept in (buses, branches)]
    maps = [
        np.append(new, -1)[list(old)] if old else new
        for old, new in zip((condition.buses, condition.branches), number, strict=True)
    ]

    def moved(old: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(number[0][bus]) for bus in old if inside[bus])

    own = replace(
        condition,
        network=part,
        zero_injection=moved(condition.zero_injection),
        compensated=moved(condition.compensated),
        forecasts=tuple(
            replace(f, bus=int(number[0][f.bus])) for f in condition.forecasts if inside[f.bus]
        ),
        buses=tuple(maps[0].tolist()),
        branches=tuple(maps[1].tolist()),
    )
    _POINTS[own] = replace(
        point_of(condition), voltage=point_of(condition).voltage[buses], unsupplied=()
    )
    return own


def _named(scenario: Scenario, name: str | None) -> Condition:
    if name is None:
        return scenario.operating_conditions[0]
    named = {condition.name: condition for condition in scenario.conditions}
    if name not in named:
        mend = f"Choose one of {', '.join(named)}." if named else "The scenario names none."
        raise InputError(Fault(f"There is no condition {name!r}.", mend))
    return named[name]


def _moved(meters: Sequence[Meter], condition: Condition) -> Iterator[Meter]:
    where = (each.tolist() for each in placed(meters, condition))
    for meter, bus, branch, live in zip(meters, *where, strict=True):
        if live:
            parts = tuple(replace(part, bus=bus) for part in meter.parts)
            yield replace(meter, bus=bus, branch=branch, parts=parts)


def _asked(
    target: Sequence[Requirement], condition: Condition, names: set[str]
) -> Iterator[Requirement]:
    """A requirement that has none of its places left asks nothing."""

    def kept(numbers: Sequence[int], new: Sequence[int]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(n for n in renumbered(numbers, new).tolist() if n >= 0))

    for each in target:
        buses, outages = kept(each.buses, condition.buses), kept(each.outages, condition.branches)
        meters = tuple(name for name in each.meters if name in names)
        if buses or meters or not (each.buses or each.meters):
            yield replace(each, buses=buses, meters=meters, outages=outages)


def accuracies(meters: Sequence[Meter], condition: Condition) -> tuple[Floats, Floats]:
    """The sigma of each meter in a condition, and that of its reactive reading.

    No meter is exact at no load: a share alone is of at least `LEAST_READING`. With no power flow,
    it is of the most that could flow.
    """
    fixed = np.array([[m.sigma for m in meters], [m.reactive_sigma or m.sigma for m in meters]])
    share = np.array([meter.share for meter in meters])
    if share.any():
        size, powers = reading_sizes(meters, condition), _bus_powers(condition)
        usual = np.median(powers[powers > 0]) if powers.any() else 1.0
        fixed = fixed + share * np.where(fixed > 0, size, np.maximum(size, LEAST_READING * usual))
    return fixed[0], fixed[1]


def _bus_powers(condition: Condition) -> Floats:
    model = electrical(condition.network)
    return abs(condition.load * model.load) + abs(condition.generation * model.generation)


def reading_sizes(meters: Sequence[Meter], condition: Condition) -> Floats:
    """The apparent power or the current that each meter reads; 0 for any other meter.

    In a sum of meters, load and generation do not cancel.
    """
    model, point, grid = electrical(condition.network), point_of(condition), condition.network.grid
    bus, branch, live = placed(meters, condition)
    kind = np.array([meter.kind for meter in meters])
    live = live & np.isin(kind, ("injection", "flow", "current"))
    powers = _bus_powers(condition)
    if not point.solved:
        most = np.bincount(grid.island, powers)[grid.island[bus]]
        own = np.where((branch >= 0) | model.slack[bus] | model.unknown[bus], most, powers[bus])
        return np.asarray(live * np.where(most > 0, own, 1.0))
    at_from, at_to = (np.append(abs(each), 0) for each in model.circuit.currents(point.voltage))
    current = np.where(np.append(grid.from_bus, 0)[branch] == bus, at_from[branch], at_to[branch])
    flow = current * np.where(kind == "current", 1, abs(point.voltage[bus]))
    injection = abs(model.circuit.injections(point.voltage))[bus]
    injection = np.maximum(injection, powers[bus] * [bool(meter.parts) for meter in meters])
    return np.asarray(live * np.where(branch >= 0, flow, injection))
