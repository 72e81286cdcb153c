"""The installed meters, the candidates and their units, with every default filled in."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain

from placement.errors import InputError
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.common.names import Names
from placement.files.language.keys import KINDS
from placement.files.language.value_types import Sigma
from placement.files.meter_lists.vocabulary import QUANTITIES
from placement.files.networks.locations import LETTERS, Location
from placement.files.networks.topology import Topology
from placement.files.scenarios.appliance_sums import group_by_appliance
from placement.files.scenarios.meter_drafts import Draft, add_up, split_uneven
from placement.files.scenarios.meter_entries import EntryReader
from placement.files.scenarios.meter_groups import read_groups
from placement.files.scenarios.meter_units import assign_units, unit_settings
from placement.files.scenarios.presets import Presets
from placement.files.scenarios.quantities import sigma_at, sigma_of_kind
from placement.files.scenarios.sources import Sources
from placement.scenario import Meter, Unit

DEFAULT_COST = 1.0
DEFAULT_SIGMA = 0.01


class Inventory:
    """Reads the keys of a scenario that say which meters there are and what they are like.

    Args:
        zero_injection: grid buses where a preset need offer no injection meter.
        inherited: keys that a variant takes from its scenario. They may name meters that the
            variant does not have.
    """

    def __init__(
        self,
        root: Node,
        topology: Topology,
        sources: Sources,
        zero_injection: Collection[int],
        inherited: Collection[str],
        log: Log,
    ) -> None:
        self.root, self.topology, self.sources = root, topology, sources
        self.inherited, self.log = inherited, log
        self._costs = root.child("costs", {})
        self._cost = {kind: self._costs.get(kind, DEFAULT_COST) for kind in KINDS}
        self._model = root.get("model", "dc")
        self._sigma = dict.fromkeys(KINDS, root.holding(Sigma(DEFAULT_SIGMA)))
        for kind, node in root.get("sigma", {}).items():
            with log.at(node):
                self._sigma[kind] = node.holding(sigma_of_kind(node.value, kind, topology.network))
        self._unit_settings = unit_settings(root)
        self._unusable: list[Draft] = []

        faults = len(log.faults)
        self._installed = self._read("meters", Presets(topology, self._model, log), lambda _: False)
        self._offered = self._read_candidates(zero_injection)
        self._lists_are_whole = len(log.faults) == faults
        self._warn_of_model()
        self._name()
        assign_units(self._installed + self._offered, root, topology, log)
        self._mark()
        self._price()

        self.units = self._units()
        everything = [self._meter(d, i) for i, d in enumerate(self._installed + self._offered, 1)]
        self.meters = tuple(everything[: len(self._installed)])
        self.candidates = tuple(everything[len(self._installed) :])
        readings = self._installed + self._offered
        self.groups = read_groups(root, readings, self.units, self._members, log)

    def places(self) -> Iterator[tuple[str, list[Location]]]:
        """The name of each meter and candidate, and where it or its parts stand."""
        for draft in chain(self._installed, self._offered):
            yield draft.name, [part.location for part in draft.parts or (draft,)]

    def names(self, node: Node) -> list[str]:
        """The meters and candidates that a name, a location or a unit stands for."""
        chosen = set(self._select(node, "target"))
        readings = chain(self._installed, self._offered)
        names = [d.name for d in readings if d in chosen or not chosen.isdisjoint(d.parts)]
        if chosen and not names:
            self.log.fault(node, f"The meter {quoted(node.value)} takes no part in the model.")
        return names

    def _members(self, node: Node) -> list[Draft]:
        """What a member of a group stands for. If a meter and a unit share its name, both."""
        return self._select(node, "groups") + self._index.get(("unit", node.value), [])

    def _read(self, key: str, presets: Presets, banned: Callable[[Location], bool]) -> list[Draft]:
        usable, unusable = [], []
        drafts = self._entries(key, presets)
        for draft in drafts:
            reason = draft.unused or _beyond_model(draft, presets)
            reason = reason or self.topology.why_unusable(draft.location)
            if not reason and any(banned(part.location) for part in draft.parts or (draft,)):
                reason = "its location is forbidden"
            if reason:
                unusable.append((draft, reason))
            else:
                usable.append(draft)
        if self._model != "dc":
            usable = split_uneven(usable, self.topology)
        usable, alone = group_by_appliance(usable, drafts, self.topology, self.log)
        readings, incomplete = add_up(usable, self.topology, self.log)
        for draft, reason in unusable + alone + incomplete:
            self.log.ignore(key.removesuffix("s"), draft.label, reason)
            self._unusable.append(draft)
        return readings

    def _warn_of_model(self) -> None:
        places = [draft.location for draft in self._unusable if not draft.unused]
        reactive = sum(place.reads == "reactive" for place in places)
        currents = sum(place.kind == "current" for place in places)
        if reactive and self._model == "dc":
            self.log.warnings.append(
                f"The DC model ignores meters of reactive power and voltage, {reactive:,} in all. "
                "'model: ac' would use them."
            )
        if currents and self._model != "ac":
            self.log.warnings.append(
                f"Meters of current are ignored, {currents:,} in all. 'model: ac' would use them."
            )

    def _entries(self, key: str, presets: Presets) -> list[Draft]:
        case = self.topology.case
        if key == "meters" and key not in self.root.value and (case.sensors or case.unused_sensors):
            self.log.warnings.append(
                f"No 'meters' are given, so full metering is assumed and the measurements in "
                f"{case.name} are not used. To use them, name the network as 'meters' too; "
                "'placement init' writes such a scenario."
            )
        reader = EntryReader(presets, self.topology, self.sources, self.log)
        return reader.read(self.root.get(key, [self.root.holding("full")]))

    def _read_candidates(self, zero_injection: Collection[int]) -> list[Draft]:
        banned, number = self._forbidden(), self.topology.bus_number

        def allowed(place: Location) -> bool:
            known = place.kind == "injection" and number[place.bus] in zero_injection
            return not known and not banned(place)

        copies, channels = self.root.get("copies", 1), self.root.get("pmu_channels")
        presets = Presets(
            self.topology, self._model, self.log, allowed, copies, channels, self.root
        )
        whole = {name for name, unit in self._unit_settings.items() if unit.get("whole")}
        presets.count(self._installed, whole)
        return self._read("candidates", presets, banned)

    def _forbidden(self) -> Callable[[Location], bool]:
        locator = self.topology.locator
        buses, rows = set(), set()
        places: set[Location] = set()
        for node in self.root.get("forbidden", []):
            text = node.value
            with self.log.at(node):
                if (bus := locator.find_bus(text)) is not None:
                    buses.add(bus)
                elif text[0].upper() in LETTERS and not locator.names_branch(text):
                    places.update(locator.parse(text).active_and_reactive())
                elif text.lower() != "none":
                    rows.add(locator.branch(text))

        def is_forbidden(place: Location) -> bool:
            own = place.reading(place.reads).active_and_reactive() if places else ()
            return place.bus in buses or place.row in rows or not places.isdisjoint(own)

        return is_forbidden

    def _location(self, text: str) -> Location | None:
        with suppress(InputError):
            return self.topology.locator.parse(text)
        return None

    def _drafts(self) -> Iterator[Draft]:
        """Every meter and candidate, each after its parts."""
        for draft in chain(self._installed, self._offered):
            yield from draft.parts
            yield draft

    def _name(self) -> None:
        """The user's names stand. The others are made from the locations, and kept distinct."""
        given: dict[str, Draft] = {}
        for draft in self._drafts():
            if draft.name and (first := given.setdefault(draft.name, draft)) is not draft:
                _, file, line = first.origin
                there = f" at {file}:{line}" if line else ""
                message = f"The name {quoted(draft.name)} is already used{there}."
                self.log.fault(draft.origin, message, "Give each meter its own.")
        names = Names(given)
        for draft in self._drafts():
            if not draft.name:
                stem = "+".join(part.name for part in draft.parts if not draft.device)
                stem = stem or draft.location.at
                draft.name = names.claim(f"{draft.unit}/{stem}" if draft.device else stem)

    @cached_property
    def _index(self) -> dict[tuple[str, str | None], list[Draft]]:
        index: dict[tuple[str, str | None], list[Draft]] = defaultdict(list)
        for draft in chain(self._drafts(), self._unusable):
            index["name", draft.name].append(draft)
            index["at", draft.location.at].append(draft)
            index["unit", draft.unit].append(draft)
        return dict(index)

    def _at(self, text: str) -> list[Draft]:
        """Failing a meter at just that location, ``P4`` is ``S4``, and ``S4`` its P and its Q."""
        place = self._location(text)
        found = self._index.get(("at", place.at if place else text), [])
        if found or place is None:
            return found
        others = place.active_and_reactive() if place.reads == "both" else [place.reading("both")]
        return [draft for other in others for draft in self._index.get(("at", other.at), [])]

    def _select(self, node: Node, key: str) -> list[Draft]:
        """The meter of that name; or else those at that location; or else those of that unit."""
        text = node.value
        found = self._index.get(("name", text)) or self._at(text) or self._index.get(("unit", text))
        if not found and self._lists_are_whole and key not in self.inherited:
            self.log.adopt(node, self._no_such_meter(text))
        return found or []

    def _no_such_meter(self, text: str) -> InputError:
        if (place := self._location(text)) is None:
            mend = did_you_mean(text, [draft.name for draft in self._drafts()])
            return refusal(f"No meter has the name or the location {quoted(text)}.", mend)
        others = (d for d in self._drafts() if d.location.row == place.row >= 0)
        other = next(others, None)
        mend = f"That branch has {quoted(other.name)}, at its other end." if other else ""
        return refusal(f"No meter or candidate stands at {place.at}.", mend)

    def _selection(self, key: str) -> Iterator[tuple[Node, list[Draft]]]:
        for node in self.root.get(key, []):
            if node.value.lower() == "all":
                yield node, self._installed
            elif node.value.lower() != "none":
                yield node, self._select(node, key)

    def _mark(self) -> None:
        for _, drafts in self._selection("protected"):
            for draft in drafts:
                draft.protected = True
        offered = {*self._offered, *(part for draft in self._offered for part in draft.parts)}
        for node, drafts in self._selection("removable"):
            if drafts and offered.issuperset(drafts) and "removable" not in self.inherited:
                self.log.fault(node, f"{quoted(node.value)} is not installed.", "Remove it here.")
            for draft in drafts:
                draft.removable = draft not in offered

    def _price(self) -> None:
        """A cost by name wins over a cost by location, and the meter's own wins over both."""
        by_name, by_location = [], []
        for text, price in self._costs.get("meters", {}).items():
            there = [draft for draft in self._at(text) if not draft.device]
            named = self._index.get(("name", text), []) if there else []
            chosen = named if there else self._select(price.holding(text), "costs")
            by_name += [(draft, price.value) for draft in chosen]
            by_location += [(draft, price.value) for draft in there]
        for draft, cost in by_name + by_location:
            if draft.cost is None:
                draft.cost = cost

    def _units(self) -> dict[str, Unit]:
        devices = {draft.unit: draft.device for draft in self._drafts() if draft.device}
        sites = {draft.unit: draft.site for draft in self._drafts() if draft.site}
        units = {}
        for name in dict.fromkeys(draft.unit for draft in self._drafts() if draft.unit):
            cost = self._costs.get(devices.get(name, "unit"), DEFAULT_COST * (name in devices))
            own = self._unit_settings.get(name, Node({}))
            whole = own.get("whole", name in devices)
            units[name] = Unit(name, own.get("cost", cost), whole, sites.get(name))
        if self._lists_are_whole and "units" not in self.inherited:
            for name, node in self._unit_settings.items():
                if name not in units and ("unit", name) not in self._index:
                    message = f"No meter or candidate is in the unit {quoted(name)}."
                    self.log.fault(node, message, did_you_mean(name, units))
        return units

    def _meter(self, draft: Draft, number: int) -> Meter:
        at, kind, bus, row, reads = draft.location
        cost = draft.cost if draft.cost is not None else 0.0 if draft.device else self._cost[kind]
        sigma, share = self._accuracy(draft)
        protected, removable = draft.protected, draft.removable
        reactive_sigma = draft.reactive_sigma if reads == "both" else None
        parts = self._parts(draft, number) if draft.parts else ()
        if any(part.reactive_sigma for part in parts):
            reactive_sigma = math.hypot(*(part.reactive_sigma or part.sigma for part in parts))
        if parts:
            cost = math.fsum(part.cost for part in parts) if draft.cost is None else cost
            sigma = draft.sigma or math.hypot(*(part.sigma for part in parts))
            share = max(part.share for part in parts)
            protected = all(part.protected for part in parts)
            removable = all(part.removable for part in parts)
        return Meter(
            number=number,
            name=draft.name,
            at=at,
            kind=kind,
            bus=self.topology.bus_number[bus],
            branch=self.topology.branch_number.get(row, -1),
            cost=cost,
            unit=draft.unit,
            protected=protected,
            removable=removable,
            sigma=sigma,
            parts=parts,
            reads=reads,
            reactive_sigma=None if reactive_sigma == sigma else reactive_sigma,
            share=share,
        )

    def _accuracy(self, draft: Draft) -> tuple[float, float]:
        if draft.sigma is not None:
            return draft.sigma, draft.share
        kind, bus = draft.location.kind, self.topology.buses[draft.location.bus]
        try:
            return sigma_at(self._sigma[kind].value, kind, bus, self.topology.network, self.log)
        except InputError as error:
            self.log.adopt(self._sigma[kind], error)
            self._sigma[kind] = Node(Sigma(DEFAULT_SIGMA))  # one fault serves for all its meters
            return DEFAULT_SIGMA, 0.0

    def _parts(self, whole: Draft, number: int) -> tuple[Meter, ...]:
        """What is said of a sum is shared out among its parts."""
        count = len(whole.parts)
        for part in whole.parts:
            part.cost = part.cost if whole.cost is None else whole.cost / count
            if whole.sigma is not None:
                part.sigma, part.share = whole.sigma / math.sqrt(count), whole.share
            if whole.reactive_sigma:
                part.reactive_sigma = whole.reactive_sigma / math.sqrt(count)
            part.protected |= whole.protected
            part.removable |= whole.removable
        return tuple(self._meter(part, number) for part in whole.parts)


def _beyond_model(draft: Draft, presets: Presets) -> str:
    """The one place where what the model lacks is set aside, from any source."""
    kind = draft.location.kind
    quantity = kind if kind in ("voltage", "current") else "reactive"
    return "" if presets.uses(draft.location) else f"it measures {QUANTITIES[quantity]}"
