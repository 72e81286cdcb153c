"""Every figure and verdict of a scenario mapping, by dense linear algebra afresh for each loss.

It reads the mapping itself and shares no code with the package. The AC Jacobian is taken by finite
differences of `measurements`, at a power flow that is solved here too.
"""

import math
import re
from collections import namedtuple
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np
from brute_force import subsets
from scipy.optimize import fsolve

MARGIN = 0.003  # by which the package may overstate a figure: its zero injections are not exact
BY_BUS, BY_END = ("P", "Q", "A", "V"), ("P flow", "Q flow", "I", "I across")
LIMITED = {
    "flow": ("P flow", "Q flow"),
    "angle": ("A",),
    "voltage": ("V",),
    "loading": ("I", "I across"),
}
Failure = namedtuple("Failure", "condition outage gone")


def measurements(network, voltage, out=()):
    """The complex injections, and the power and the current into each branch end.

    End ``2 b`` is the from end of branch b, and ``2 b + 1`` its to end. Buses count from 1.
    """
    shunt = np.array([complex(bus.get("g", 0), bus.get("b", 0)) for bus in network["buses"]])
    injection = voltage * (shunt * voltage).conj()
    power, current = np.zeros((2, 2 * len(network["branches"])), complex)
    for b, branch in enumerate(network["branches"]):
        if b in out:
            continue
        ends = branch["from"] - 1, branch["to"] - 1
        turns = branch.get("tap", 1) * np.exp(1j * math.radians(branch.get("shift", 0)))
        inner, far, charging = voltage[ends[0]] / turns, voltage[ends[1]], 0.5j * branch.get("b", 0)
        series = (inner - far) / complex(branch.get("r", 0), branch["x"])
        current[2 * b] = (series + charging * inner) / turns.conj()
        current[2 * b + 1] = charging * far - series
        for end, bus in enumerate(ends, 2 * b):
            power[end] = voltage[bus] * current[end].conj()
            injection[bus] += power[end]
    return injection, power, current


def end_buses(network):
    return np.array([b[end] - 1 for b in network["branches"] for end in ("from", "to")])


def ac_jacobian(network, voltage, out=()):
    """Rows in the order of `BY_BUS` and `BY_END`. Columns are the angles, then the magnitudes."""
    current = measurements(network, voltage, out)[2]
    direction = np.where(abs(current) > 1e-7, current, voltage[end_buses(network)])

    def read(state):
        angle, size = np.split(state, 2)
        injection, power, current = measurements(network, size * np.exp(1j * angle), out)
        turned = current * abs(direction) / direction
        along = np.where(abs(direction - current) < 0.5 * abs(current), abs(current), turned.real)
        by_end = power.real, power.imag, along, turned.imag
        return np.concatenate((injection.real, injection.imag, state, *by_end))

    state, step = np.append(np.angle(voltage), abs(voltage)), 1e-6
    nudges = step * np.eye(len(state))
    return np.transpose([read(state + d) - read(state - d) for d in nudges]) / (2 * step)


def decoupled_jacobian(network, out=()):
    """The same rows and columns. The two flows stand for the two parts of a current."""
    count, at = len(network["buses"]), end_buses(network)
    flow, injection = np.zeros((len(at), count)), np.zeros((count, count))
    for end, bus in enumerate(at):
        branch = network["branches"][end // 2]
        if end // 2 not in out:
            flow[end, [bus, at[end ^ 1]]] = np.array([1, -1]) / (branch["x"] * branch.get("tap", 1))
            injection[bus] += flow[end]
    return np.vstack([np.kron(np.eye(2), x) for x in (injection, np.eye(count), flow, flow)])


def power_flow(network, load, generation, out):
    buses = network["buses"]
    given = [
        generation * bus.get("generation", 0)
        - load * complex(bus.get("load", 0), bus.get("reactive_load", 0))
        for bus in buses
    ]
    held = np.array([bus.get("setpoint", 1) for bus in buses], float)
    is_slack, is_held = (np.array([key in bus for bus in buses]) for key in ("slack", "setpoint"))

    def mismatch(state):
        angle, size = np.split(state, 2)
        off = measurements(network, size * np.exp(1j * angle), out)[0] - given
        return np.append(
            np.where(is_slack, angle, off.real), np.where(is_held, size - held, off.imag)
        )

    state = fsolve(mismatch, np.append(0 * held, held), xtol=1e-12, full_output=True)[0]
    assert abs(mismatch(state)).max() < 1e-9
    return state[len(buses) :] * np.exp(1j * state[: len(buses)])


def share_of(text):
    return float(text.rstrip("%")) / 100


def places_of(requirement):
    return tuple(requirement.get("buses", ()))


def branch_names(network):
    seen = []
    for branch in network["branches"]:
        seen.append({branch["from"], branch["to"]})
        circuit = seen.count(seen[-1])
        yield f"{branch['from']}-{branch['to']}" + f"#{circuit}" * (circuit > 1)


def spread(rows, weighted, free):
    """The deviation of each of the `rows`, where the state is a mix of the columns of `free`."""
    _, values, right = np.linalg.svd(np.vstack((weighted @ free, np.zeros(free.shape[1]))))
    rank, turned = int((values > 1e-4).sum()), rows @ free @ right.T
    seen = np.sqrt(np.square(turned[:, :rank] / values[:rank]).sum(axis=1))
    return np.where(abs(turned[:, rank:]).sum(axis=1) > 1e-6, np.inf, seen)


class Condition:
    """One load case and state of the switches. A set of meters is a frozenset of their names."""

    def __init__(self, question, name, meters, staying):
        self.network, self.model, self.name = question["network"], question["model"], name
        keys = question.get("conditions", {}).get(name, {})
        self.names = list(branch_names(self.network))
        self.open = {
            b
            for b, (own, row) in enumerate(zip(self.names, self.network["branches"], strict=True))
            if own in keys.get("open", ())
            or not (row.get("in_service", True) or own in keys.get("close", ()))
        }
        self.scale = [share_of(keys.get(key, "100%")) for key in ("load", "generation")]
        buses, ends = len(self.network["buses"]), 2 * len(self.names)
        self.kind = np.repeat(BY_BUS + BY_END, [buses] * 4 + [ends] * 4)
        self.place = np.concatenate([np.arange(n) for n in [buses] * 4 + [ends] * 4])
        self.zero = [bus - 1 for bus in question.get("zero_injection", ())]
        self.clock = any(meter["at"][0] == "A" for meter in meters)
        for method in ("jacobians", "free", "deviations", "decoupled", "units"):
            setattr(self, method, cache(getattr(self, method)))

        self.readings = {meter["name"]: dict(self._read(meter)) for meter in meters}
        self.forecasts = list(self._forecasts(share_of(question.get("forecasts", "0%"))))
        self.currents = frozenset(m["name"] for m in meters if m["at"][0] == "I")
        for current in self.currents:
            for row in list(self.readings[current]):
                known = self.deviations(staying - self.currents, None)[[row, row + ends]].max()
                if not 3 * known + 1e-7 < self.sizes[row]:
                    self.readings[current] = {}

    def row(self, kind, place):
        return int(np.argmax(self.kind == kind)) + place

    @cached_property
    def voltage(self):
        return power_flow(self.network, *self.scale, self.open)

    @cached_property
    def sizes(self):
        """By row, what a relative sigma is a share of."""
        injection, power, current = map(abs, measurements(self.network, self.voltage, self.open))
        by_bus = injection, injection, 0 * injection, 0 * injection
        return np.concatenate((*by_bus, power, power, current, current))

    def _read(self, meter):
        letter, bus, far, circuit = re.fullmatch(r"(.)(\d+)-?(\d*)(#\d)?", meter["at"]).groups("")
        place, kinds = int(bus) - 1, {"S": "PQ"}.get(letter, letter)
        if far:
            own = f"{bus}-{far}{circuit}"
            is_far = own not in self.names
            place = 2 * self.names.index(f"{far}-{bus}{circuit}" if is_far else own) + is_far
        *share, fixed = str(meter["sigma"]).split("+")
        for kind in kinds if not (far and place // 2 in self.open) else ():
            if kind in {"dc": "PA", "decoupled": "PAQV", "ac": "PAQVI"}[self.model]:
                row = self.row(f"{kind} flow" if far and kind != "I" else kind, place)
                yield (
                    row,
                    float(fixed) + (share_of(share[0].strip()) * self.sizes[row] if share else 0),
                )

    def _forecasts(self, share):
        load, generation = self.scale
        for place, bus in enumerate(self.network["buses"] if share else ()):
            if "slack" not in bus and place not in self.zero:
                fed = generation * bus.get("generation", 0)
                yield self.row("P", place), share * (load * (bus["load"] + bus.get("g", 0)) + fed)
                yield self.row("Q", place), share * (load * bus["reactive_load"] + fed)

    def jacobians(self, outage):
        out = self.open | {outage}
        ac = ac_jacobian(self.network, self.voltage, out) if self.model == "ac" else None
        return decoupled_jacobian(self.network, out), ac

    def free(self, outage, coupled):
        """A basis of the states that keep the zero injections and the references."""
        buses, ends = range(len(self.network["buses"])), end_buses(self.network).reshape(-1, 2)
        first = np.array(buses)
        for pair in [pair for b, pair in enumerate(ends) if b not in self.open | {outage}] * len(
            first
        ):
            first[pair] = first[pair].min()
        exact = [self.row(kind, bus) for kind in "PQ" for bus in self.zero]
        exact += [self.row("A", bus) for bus in set(first) if not self.clock]
        exact += [self.row("V", bus) for bus in buses if self.model == "dc"]
        rows = self.jacobians(outage)[coupled][exact]
        _, values, right = np.linalg.svd(np.vstack((rows, np.zeros(2 * len(first)))))
        return right[(values > 1e-6).sum() :].T

    def _spread(self, present, outage, coupled, prior=0):
        readings = [pair for name in present for pair in self.readings[name].items()]
        rows, sigmas = np.reshape(readings + self.forecasts, (-1, 2)).T
        jacobian = self.jacobians(outage)[coupled]
        weighted = jacobian[rows.astype(int)] / sigmas[:, None]
        weighted = np.vstack((weighted, 1e-3 * np.eye(jacobian.shape[1]))) if prior else weighted
        return spread(jacobian, weighted, self.free(outage, coupled))

    def decoupled(self, present, outage):
        return self._spread(present - self.currents, outage, False)

    def deviations(self, present, outage, least=False):
        """Of every row. What the decoupled model hides is unknown under ``ac`` too.

        For the rest, the package may take a hidden state to be off by 1,000 radians or per unit
        at most. The `least` figures take that of every state, and the others of none.
        """
        found = self.decoupled(present, outage)
        if self.model != "ac":
            return found
        hidden, currents = np.isinf(found), np.isin(self.kind, LIMITED["loading"])
        hidden[currents] = np.tile(hidden[currents].reshape(2, -1).any(axis=0), 2)
        if least and not hidden.any():
            return self.deviations(present, outage)
        return np.where(hidden, np.inf, self._spread(present, outage, True, least))

    def units(self, of, buses=()):
        """By row, the deviation at which an estimate's figure is 1; inf where it has no part."""
        unit = np.full(len(self.kind), np.inf)
        for kind in LIMITED[of]:
            if kind in BY_BUS:
                unit[(self.kind == kind) & (np.isin(self.place + 1, buses) | (not buses))] = 1
            for b, branch in enumerate(self.network["branches"] if kind in BY_END else ()):
                if b not in self.open and (not buses or {branch["from"], branch["to"]} & {*buses}):
                    unit[self.row(kind, 2 * b)] = (
                        branch.get("rating", np.inf) if of == "loading" else 1
                    )
        return unit

    def figure(self, present, outage, of, buses=(), least=False):
        unit = self.units(of, buses)
        counted = np.isfinite(unit)
        return (self.deviations(present, outage, least)[counted] / unit[counted]).max(initial=0)

    def limits(self, requirement):
        chance = share_of(requirement.get("confidence", "0%"))
        sigmas = -NormalDist().inv_cdf((1 - chance) / 2) if chance else 1
        asked = [(of, x) for of, x in requirement.get("within", {}).items() if x != "best"]
        limits = [x * self.units(of, places_of(requirement)) / sigmas for of, x in asked]
        return np.min([np.full(len(self.kind), np.inf), *limits], axis=0)

    def watched(self, requirement):
        """Sets of rows that must stay known. ``as-possible`` excuses a set as a whole."""
        if not (buses := places_of(requirement)):
            return [self.kind == "A", self.kind == "V"]
        asked = ["flow", "voltage", *["angle"] * self.clock]
        rows = np.isfinite([self.units(of, buses) for of in asked]).any(axis=0)
        return [[row] for row in np.flatnonzero(rows)]

    def detect(self, present, name):
        """For each of a meter's readings, the gross error that shows, in sigmas."""
        found = self.deviations(present, None)
        spare = np.array([1 - (found[row] / s) ** 2 for row, s in self.readings[name].items()])
        return np.where(spare > 1e-9, 3 / np.sqrt(spare.clip(1e-9)), np.inf)


class Reference:
    """A question in all its conditions. `safe` is the meters that cannot fail."""

    def __init__(self, question, *, design=False):
        self.question = question
        self.meters = {m["name"]: m for m in (*question["meters"], *question["candidates"])}
        self.all = frozenset(self.meters)
        self.installed = frozenset(m["name"] for m in question["meters"])
        self.protected = frozenset(name for name, m in self.meters.items() if m.get("protected"))
        self.units = {unit: self._members(unit) for unit in question.get("units", {})}
        self.harden = question.get("harden", {}) if design else {}
        removable = question.get("removable", ()) if design and "budget" not in question else ()
        self.staying = self.installed - (frozenset(removable) - self.protected)
        self.conditions = [
            Condition(question, name, self.meters.values(), self.staying)
            for name in question.get("conditions", [None])
        ]

    def _members(self, name):
        return frozenset(n for n, m in self.meters.items() if name in (n, m.get("unit")))

    def named(self, names):
        """The meters of some meters, units and groups."""
        groups = self.question.get("groups", {})
        members = (member for name in names for member in groups.get(name, [name]))
        return frozenset().union(*map(self._members, members))

    def losses(self, present, requirement, safe):
        """Each permitted outage, with the meters and candidates that go with it."""
        of, k = requirement.get("of", "meters"), requirement.get("cap", requirement["k"])
        singles = sorted(present - safe)
        names = singles if of == "meters" else {self.meters[n].get("unit", n) for n in singles}
        names = [*sorted(names), *(self.question["groups"] if of == "groups" else ())]
        things = [self.named([name]) - safe for name in names]
        gone = dict.fromkeys(
            frozenset(more).union(*lost)
            for lost in subsets(things, k - 1)
            for more in subsets(singles, requirement.get("and_meters", 0))
        )
        outages = map(self.conditions[0].names.index, requirement.get("outages", ()))
        return [(outage, each) for outage in (None, *outages) for each in gone]

    def failures(self, present, target=None, safe=None, margin=0.0):
        """All the ways in which a set misses the target. Its limits are wider by the `margin`."""
        safe = self.protected if safe is None else safe
        for condition in self.conditions:
            if np.isinf(condition.decoupled(present, None)).any():
                yield Failure(condition.name, None, frozenset())
                return
        for requirement in target or self.question["target"]:
            losses = self.losses(present, requirement, safe)
            for condition in self.conditions:
                yield from self._undetected(condition, present, requirement, safe, margin)
                yield from self._harmful(condition, present, requirement, losses, margin)

    @cached_property
    def _safest(self):
        """What cannot fail once all is bought that may be."""
        hardened = self.named(self.units) if "unit" in self.harden else frozenset()
        return self.all if "meter" in self.harden else self.protected | hardened

    def _undetected(self, condition, present, requirement, safe, margin):
        for name in sorted(present - safe) if "detect" in requirement else ():
            past = condition.detect(present, name) > requirement["detect"] * (1 + margin)
            if "cap" in requirement and name not in self._safest:
                best = condition.detect(self.all, name)
                past &= (best <= requirement["detect"] * (1 - margin)).all()
            if past.any():
                yield Failure(condition.name, None, frozenset([name]))

    def _harmful(self, condition, present, requirement, losses, margin):
        limit, watched = condition.limits(requirement), condition.watched(requirement)
        for outage, gone in losses:
            left, best = present - gone, self.all - (gone - self._safest)
            known = condition.decoupled(left, outage)
            dark = [rows for rows in watched if np.isinf(known[rows]).any()]
            figures = (
                condition.deviations(left, outage, margin > 0) if "within" in requirement else 0
            )
            past = figures > limit * (1 + margin)
            if "cap" in requirement and (dark or past.any()):
                known = condition.decoupled(best, outage)
                dark = [rows for rows in dark if np.isfinite(known[rows]).all()]
                past &= condition.deviations(best, outage, margin < 0) <= limit * (1 - margin)
            if dark or past.any():
                yield Failure(condition.name, outage, gone & present)

    def meets(self, present, target=None, safe=None, margin=0.0):
        return next(self.failures(present, target, safe, margin), None) is None

    def worst(self, present, requirement, of, safe=None, least=False):
        """An estimate's figure after the worst permitted loss."""
        losses = self.losses(present, requirement, self.protected if safe is None else safe)
        return max(
            condition.figure(present - gone, outage, of, places_of(requirement), least)
            for condition in self.conditions
            for outage, gone in losses
        )

    def detect(self, present):
        failing = present - self.protected
        found = (x for c in self.conditions for name in failing for x in c.detect(present, name))
        return max(found, default=np.inf)

    def cost(self, present, hardened=()):
        used = {self.meters[name].get("unit") for name in present} - {None}
        prices = [self.meters[name]["cost"] for name in present]
        prices += [self.question["units"][unit]["cost"] for unit in used]
        prices += [self.harden["unit" if name in self.units else "meter"] for name in hardened]
        return round(sum(prices), 9)

    def choices(self):
        """Every set that a design could have, cheapest first."""
        items = {}
        for name in sorted(self.all - self.staying):
            unit = self.meters[name].get("unit")
            is_whole = unit and self.question["units"][unit].get("whole")
            items.setdefault(unit if is_whole else name, []).append(name)
        found = (self.staying.union(*each) for each in subsets(list(items.values()), len(items)))
        return sorted(found, key=self.cost)

    def designs(self, ceiling=np.inf, target=None, margin=0.0):
        """The costs of ever cheaper designs that meet the target, none of them above `ceiling`.

        A set that fails after a loss can be mended only by hardening something that was lost.
        """
        for present in self.choices():
            tried, waiting = set(), [frozenset()]
            while waiting:
                hardened = waiting.pop()
                if hardened in tried or (cost := self.cost(present, hardened)) > ceiling:
                    continue
                tried.add(hardened)
                safe = self.protected | self.named(hardened)
                if failure := next(self.failures(present, target, safe, margin), None):
                    waiting += (hardened | {name} for name in self._cures(failure.gone))
                else:
                    ceiling = cost - 1e-9
                    yield cost

    def _cures(self, gone):
        units = {self.meters[name].get("unit") for name in gone} - {None}
        return [*sorted(gone) * ("meter" in self.harden), *sorted(units) * ("unit" in self.harden)]

    def least_cost(self, ceiling=np.inf, target=None, margin=0.0):
        return min(self.designs(ceiling, target, margin), default=None)
