"""A network as the planner knows it: the grid, and what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from statistics import median
from typing import Literal, NamedTuple

from ckt_core import Grid


@dataclass(frozen=True, slots=True)
class Ignored:
    """A meter, branch or bus of the input that takes no part in the model."""

    kind: str
    name: str
    reason: str


class Bus(NamedTuple):
    """A bus as the input gives it. Everything else refers to it by ``str(id)``.

    Attributes:
        station: the substation that it stands in.
        kv: its nominal voltage.
        load, generation: the size of what is in service, as P + jQ in per unit with neither part
            negative. None if the input does not give the size of all of it.
        aliases: other ids that it answers to.
        split_from: the input's bus that open switches have parted it from.
        merged_into: the bus that closed switches join it to, and that has all its equipment.
        slack: it makes up the balance of power, as an external grid does.
        compensator: it has equipment in service that exchanges reactive power only.
        voltage: the one that the input holds for it, solved or not, in per unit.
    """

    id: int | str
    in_service: bool = True
    injects: bool = True
    star: bool = False
    area: str | None = None
    position: tuple[float, float] | None = None
    name: str | None = None
    station: str | None = None
    kv: float | None = None
    load: complex | None = None
    generation: complex | None = None
    aliases: tuple[str, ...] = ()
    split_from: str | None = None
    merged_into: str | None = None
    slack: bool = False
    compensator: bool = False
    voltage: complex | None = None

    def held(self, target: float, *, remote: bool = False) -> complex | None:
        """The set point of a generator here. One that holds another bus keeps this one as it is."""
        magnitude = abs(self.voltage) if remote and self.voltage else target
        angle = self.voltage / abs(self.voltage) if self.slack and self.voltage else 1
        return complex(magnitude * angle) if 0 < magnitude < 1e9 else None


class Branch(NamedTuple):
    """A line, a transformer winding or a switch as the input gives it.

    Its AC model is an ideal transformer at the from end, of ratio `tap` and angle `shift`, and
    then a pi circuit. All is in per unit and radians.

    Attributes:
        x: its series or leakage reactance. None is a generic one, and 0 fuses the two buses.
        out: why it carries nothing; empty if it is in service.
        element: the table and the index that it came from, where the input has them.
        circuit: the input's own id for it among the branches between its buses.
        aliases: what it answers to beside its name, such as its id in the file.
        via: the boundary point where the two halves of a tie line meet.
        impedance: the pi circuit's, with NaN for a reactance that is not known. None if the input
            gives no resistance, and then `x` serves.
        from_shunt, to_shunt: the pi circuit's admittances to earth: charging and magnetising.
        shift: the angle by which the to end lags.
        rating: the current that it may carry at its from end, if the input gives that.
        reverse_impedance: as the to end sees it, if that is another.
        hangs_from: the bus that keeps it live while its other end is cut off.
        switches: the names of the switches at its ends.
    """

    from_bus: str
    to_bus: str
    x: float | Fraction | None = None
    tap: float | Fraction = 1.0
    out: str = ""
    element: tuple[str, int] | None = None
    name: str | None = None
    circuit: str | None = None
    aliases: tuple[str, ...] = ()
    via: str | None = None
    impedance: complex | None = None
    from_shunt: complex = 0j
    to_shunt: complex = 0j
    shift: float = 0.0
    rating: float | None = None
    reverse_impedance: complex | None = None
    hangs_from: str | None = None
    switches: tuple[str, ...] = ()


class Appliance(NamedTuple):
    """Equipment at one bus.

    Attributes:
        kind: ``other`` may exchange any power, as a DC terminal does. A ``compensator``
            exchanges reactive power only, and a ``shunt`` is a fixed admittance.
        names: what it answers to, the best first; empty if the input names none.
        power: P + jQ in per unit at nominal voltage, that a load or a shunt draws and that any
            other kind feeds. None if the input does not give it.
        setpoint: the voltage that it holds, in per unit. A slack's has an angle.
        behind: the impedance between its bus and that voltage, or with none, its constant power.
        by_voltage: the parts of `power` that go with the voltage, and with its square.
        own_generation: what a generator feeds behind a load's own meter.
        solved: its power in the input's solved state, if the input gives that apart.
        regulates: another bus whose voltage it holds, with that magnitude. `setpoint` is then
            what its own bus holds in a solved state, or where the other is out of its reach.
        scheduled: an estimate of a `power` that is not given, for an input with no solved state.
    """

    bus: str
    kind: Literal["load", "generator", "other", "compensator", "shunt", "switch"]
    names: tuple[str, ...] = ()
    power: complex | None = None
    in_service: bool = True
    setpoint: complex | None = None
    behind: complex = 0j
    by_voltage: tuple[complex, complex] = (0j, 0j)
    own_generation: complex = 0j
    solved: complex | None = None
    regulates: tuple[str, float] | None = None
    scheduled: complex | None = None

    @property
    def is_unknown(self) -> bool:
        """Whether a power flow needs a power of it that the input does not give."""
        follows = self.kind == "switch" or (self.kind == "compensator" and self.setpoint)
        return self.power is None and not follows

    def is_summed(self, *, reactive: bool) -> bool:
        """Whether a bus's active or reactive injection needs its reading."""
        exchanges = self.kind in ("load", "generator", "other")
        return self.in_service and (exchanges or (reactive and self.kind == "compensator"))


class Sensor(NamedTuple):
    """A measurement that a network file holds.

    Attributes:
        row: for a flow or a current, its place in `Case.branches`.
        sigma: in per unit or radians.
        appliance: the load or generator that it measures, if not the whole injection.
        reactive: it measures reactive power or a voltage magnitude.
        also_reactive: it measures that as well, with an error of `reactive_sigma`.
        doubt: why the file's own estimator would not use it, as a clause.
    """

    name: str | None
    kind: Literal["injection", "flow", "angle", "voltage", "current"]
    bus: str
    row: int = -1
    sigma: float | None = None
    appliance: Appliance | None = None
    reactive: bool = False
    also_reactive: bool = False
    reactive_sigma: float | None = None
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Case:
    """A network row by row, in the same form whatever format it came in.

    Attributes:
        source: the case name or absolute path that reads it again; empty if there is none.
        unused_sensors: measurements that no estimate can use.
        ignored: equipment that is neither a bus nor a branch of a DC model.
        base_mva: the power of 1 per unit, if the input gives it.
        appliances: None if the input does not list them.
        warnings: what had to be assumed to read it, in whole sentences.
        totals: the power at the buses of an input that lists no appliances.
    """

    name: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    source: str = ""
    sensors: tuple[Sensor, ...] = ()
    unused_sensors: tuple[Ignored, ...] = ()
    ignored: tuple[Ignored, ...] = ()
    base_mva: float | None = None
    appliances: tuple[Appliance, ...] | None = None
    warnings: tuple[str, ...] = ()
    totals: tuple[Appliance, ...] = ()

    @property
    def equipment(self) -> tuple[Appliance, ...]:
        """All that draws or feeds power at the buses."""
        return self.totals if self.appliances is None else self.appliances


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and branches are referred to by their number in `grid`, which counts from 0.

    Attributes:
        name: the case or file name, for headings.
        grid: what is in service, with coupled buses fused.
        branch_names: each branch of `grid` as users write it: ``2-5`` or ``2-5#2``.
        idle_buses: buses with no load and no generator in service.
        star_points: buses made for three-winding transformers. They never inject.
        areas: the buses of each area.
        coordinates: x and y of the buses whose place the file gives.
        ignored: what the file holds that `grid` leaves out.
        case: the rows that `grid` was made from.
        bus_names, branch_labels: the file's own names, for those that have one.
        bus_numbers: the number of each of the case's buses that `grid` holds, by ``str(id)``.
        rows: the place in `Case.branches` of each branch of `grid`.
    """

    name: str
    grid: Grid
    branch_names: tuple[str, ...]
    idle_buses: tuple[int, ...] = ()
    star_points: tuple[int, ...] = ()
    areas: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    coordinates: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    ignored: tuple[Ignored, ...] = ()
    case: Case | None = field(default=None, repr=False)
    bus_names: Mapping[int, str] = field(default_factory=dict)
    branch_labels: Mapping[int, str] = field(default_factory=dict)
    bus_numbers: Mapping[str, int] = field(default_factory=dict, repr=False)
    rows: tuple[int, ...] = field(default=(), repr=False)

    @cached_property
    def branch_numbers(self) -> Mapping[int, int]:
        """The number of each row of `Case.branches` that `grid` holds."""
        return {row: number for number, row in enumerate(self.rows)}

    @property
    def base_mva(self) -> float | None:
        """The power of 1 per unit, if the input gives it."""
        return self.case.base_mva if self.case else None

    @property
    def r_over_x(self) -> float | None:
        """The median over the branches in service; None if the input gives no resistances."""
        branches = self.case.branches if self.case else ()
        series = (each.impedance for each in branches if each.x and not each.out)
        ratios = [abs(z.real / z.imag) for z in series if z is not None and abs(z.imag) > 0]
        return median(ratios) if ratios else None
