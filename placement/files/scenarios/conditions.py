"""The key ``conditions``: load cases and states of the switches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from placement.errors import InputError
from placement.files.common.log import Log, Node, did_you_mean, quoted, refusal
from placement.files.networks.directory import listing
from placement.files.networks.locations import Location
from placement.files.networks.topology import Topology
from placement.files.scenarios.feeders import supply_buses
from placement.files.scenarios.forecasts import Forecasts
from placement.files.scenarios.switching import state_after, union_of
from placement.files.scenarios.zero_injections import ZeroInjections
from placement.network import Network
from placement.scenario import Condition, Model

Places = Callable[[], Iterable[tuple[str, list[Location]]]]  # of each meter, by its name


class ConditionReader:
    """
    Attributes:
        union: the network in which the meters are placed: see `Scenario.conditions`.
    """

    def __init__(self, root: Node, unswitched: Topology, log: Log) -> None:
        self.unswitched, self.log = unswitched, log
        self._model: Model = root.get("model", "dc")
        named = root.get("conditions")
        if named == {} and not log.faults:
            mend = "Write {peak: {generation: 0%}, sunny: {load: 10%}}, say."
            log.fault(root.value["conditions"], "'conditions' is empty.", mend)
        self._named: dict[str, tuple[Node, Topology]] = {}
        states: dict[tuple[frozenset[int], frozenset[int]], Topology] = {}
        for name, node in named.items() if isinstance(named, dict) else ():
            with log.at(node):
                if not name or not name.isprintable():
                    raise refusal(f"A condition cannot be named {quoted(name)}.", "Rename it.")
                if (rows := self._switched_rows(name, node)) not in states:
                    states[rows] = state_after(unswitched, *rows)
                self._named[name] = node, states[rows]
        self.union = union_of(list(states.values()) or [unswitched])

    def read(
        self, network: Network, zeros: ZeroInjections, share: float | None, places: Places
    ) -> tuple[Condition, ...]:
        """`network` is that of `union`, with the scenario's areas."""
        states: dict[Topology, tuple[Condition, Forecasts | None]] = {}
        conditions = []
        for name, (node, state) in self._named.items():
            if state not in states:
                plain = self._plain(state, network, zeros, places)
                quiet = Log()  # the scenario's own forecasts have said all that these would
                states[state] = (
                    plain,
                    Forecasts(state, set(plain.zero_injection), quiet) if share else None,
                )
                self._warn(name, state, plain)
            plain, forecasts = states[state]
            factors = node.get("load", 1.0), node.get("generation", 1.0)
            conditions.append(
                replace(
                    plain,
                    name=name,
                    forecasts=forecasts.scaled(share, self._model, *factors)
                    if forecasts and share
                    else (),
                    load=factors[0],
                    generation=factors[1],
                    opened=tuple(item.value for item in node.get("open", [])),
                    closed=tuple(item.value for item in node.get("close", [])),
                )
            )
        return tuple(conditions)

    def _switched_rows(self, name: str, node: Node) -> tuple[frozenset[int], frozenset[int]]:
        """Those that it opens and those that it closes, less any that are so already."""
        opened, closed = (self._rows(node.get(key, [])) for key in ("open", "close"))
        for row in opened.keys() & closed.keys():
            message = f"The condition {quoted(name)} both opens and closes {self._branch(row)}."
            self.log.fault(closed[row], message, "Keep one of the two.")
        branches, buses = self.unswitched.case.branches, self.unswitched.buses
        for row, item in closed.items():
            if off := [bus for bus in branches[row][:2] if not buses[bus].in_service]:
                message = f"{self._branch(row)} cannot be closed: bus {off[0]} is out of service."
                self.log.fault(item, message, "Put that bus in service in the network.")
        idle = {row: "open" for row in opened if branches[row].out and not branches[row].hangs_from}
        idle |= {row: "closed" for row in closed if not branches[row].out}
        for row, state in idle.items():
            self.log.warnings.append(
                f"The condition {quoted(name)} switches {self._branch(row)}, which is {state} "
                "already."
            )
        return frozenset(opened.keys() - idle), frozenset(closed.keys() - idle)

    def _rows(self, items: Iterable[Node]) -> dict[int, Node]:
        rows: dict[int, Node] = {}
        for item in items:
            with self.log.at(item):
                rows |= dict.fromkeys(self._switchable(item.value), item)
        return rows

    def _switchable(self, text: str) -> Sequence[int]:
        locator = self.unswitched.locator
        try:
            return locator.switchable(text)
        except InputError:
            if (
                "-" in text
                or locator.names_branch(text)
                or locator.directory.branches_switched_by(text)
            ):
                raise
        branches = self.unswitched.case.branches
        names = {name for each in branches for name in (each.name, *each.switches) if name}
        mend = did_you_mean(text, names) or "Give its name in the network file, or its buses: 2-5."
        raise refusal(f"The network has no branch or switch {quoted(text)}.", mend)

    def _branch(self, row: int) -> str:
        return self.unswitched.locator.branch_name(row)

    def _plain(
        self, state: Topology, network: Network, zeros: ZeroInjections, places: Places
    ) -> Condition:
        """All that depends on the switches alone."""
        if state is self.union:
            return Condition("", network, *zeros.of(state, Log()))
        buses = [self._number_in(state, members) for members in self.union.members]
        areas = {
            area: tuple(dict.fromkeys(buses[bus] for bus in own if buses[bus] >= 0))
            for area, own in network.areas.items()
        }
        return Condition(
            "",
            replace(state.network, areas=areas),
            *zeros.of(state, Log()),
            buses=tuple(buses),
            branches=tuple(state.branch_number.get(row, -1) for row in self.union.branch_number),
            uncounted=frozenset(self._uncounted(state, buses, places)),
        )

    def _number_in(self, state: Topology, members: Sequence[str]) -> int:
        """Where a bus of the union goes. If a state parts its members, it follows the branches."""
        numbers = {state.bus_number[bus] for bus in members if bus in state.bus_number}
        if len(numbers) > 1:
            rows_at = self.union.locator.directory.rows_at
            ends = (b for b in members if any(r in self.union.branch_number for r in rows_at(b)))
            return state.bus_number.get(next(ends), -1)
        return numbers.pop() if numbers else -1

    def _uncounted(self, state: Topology, buses: Sequence[int], places: Places) -> Iterator[str]:
        for name, parts in places():
            first = parts[0]
            if (number := buses[self.union.bus_number[first.bus]]) < 0:
                continue
            live = {part.bus for part in parts if part.bus in state.bus_number}
            needed = state.injectors(number, first.reads) if first.kind == "injection" else ()
            if {state.bus_number[bus] for bus in live} != {number} or not live.issuperset(needed):
                yield name

    def _warn(self, name: str, state: Topology, condition: Condition) -> None:
        before = self.unswitched
        lost = [
            b for b in before.bus_number if b not in state.bus_number and not before.buses[b].star
        ]
        if lost:
            self.log.warnings.append(
                f"The condition {quoted(name)} leaves {'buses' if lost[1:] else 'bus'} "
                f"{listing(lost)} without supply, so the target is not asked there."
            )
        slacks = {bus for number in supply_buses(before) for bus in before.members[number]}
        supplies = (state.members[number] for number in sorted(supply_buses(state)))
        if stand_ins := [members[0] for members in supplies if slacks.isdisjoint(members)]:
            self.log.warnings.append(
                f"The condition {quoted(name)} parts the grid. Each new island's largest generator "
                f"is taken to make up its balance: at bus {listing(stand_ins)}."
            )
        if condition.uncounted:
            self.log.warnings.append(
                f"In the condition {quoted(name)}, couplers leave some meters with a part of an "
                f"injection or on another busbar, so they do not count there: "
                f"{listing(sorted(condition.uncounted))}."
            )
