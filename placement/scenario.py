"""A scenario once it is read: every name resolved, every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Literal

from placement.network import Ignored, Network

MeterKind = Literal["injection", "flow", "angle", "voltage", "current"]
Model = Literal["dc", "decoupled", "ac"]
Reads = Literal["active", "reactive", "both"]
Estimate = Literal["flow", "angle", "voltage", "loading"]
Losses = Literal["meters", "units", "groups"]
Method = Literal["auto", "structural", "mincut", "milp", "bigm"]

STRATEGIES = ("auto", "removal", "addition", "local-search", "optimal")
FLAGGED = 3  # the normalised residual from which an estimator calls a reading bad


@dataclass(frozen=True, slots=True)
class Meter:
    """An installed meter or a candidate.

    Attributes:
        number: counts from 1 through the installed meters, and on through the candidates.
        name: unique in the scenario.
        at: the location: ``P4``, ``P2-5``, ``P2-5#2`` or ``A4``; under ``ac`` also ``Q4``,
            ``S2-5``, ``V4`` or ``I2-5``.
        bus: where it stands, as a bus number of the network's grid.
        branch: for a flow or a current, the branch number in the network's grid; otherwise -1.
        unit: the name of the `Unit` that it fails with.
        protected: it cannot fail, not even with its unit.
        removable: it is installed, and a design may drop it.
        sigma: the standard deviation of its error, in per unit or radians, beside `share`.
        parts: the meters that add up to this one reading, as at a fused bus. The reading is
            lost when any part is, and so with the unit of any part.
        reads: which power it reads. Angles are ``active``, and voltages ``reactive``.
        reactive_sigma: that of the reactive reading of a meter of ``both``, if it is not `sigma`.
        share: that of the apparent power or the current there, which is added to each sigma.
    """

    number: int
    name: str
    at: str
    kind: MeterKind
    bus: int
    branch: int = -1
    cost: float = 1.0
    unit: str | None = None
    protected: bool = False
    removable: bool = False
    sigma: float = 0.01
    parts: tuple["Meter", ...] = ()
    reads: Reads = "active"
    reactive_sigma: float | None = None
    share: float = 0.0


@dataclass(frozen=True, slots=True)
class Unit:
    """Meters that fail together: an RTU, a communication link or a PMU.

    Attributes:
        cost: paid once if any of its meters is in the set, beside the meters' own costs.
        whole: a design takes all of its meters or none.
        site: for a PMU with fewer channels than its bus has branches, the name that all the
            devices there share, such as ``PMU4``, if the candidates list only some of them.
            A design may wire others.
    """

    name: str
    cost: float = 0.0
    whole: bool = False
    site: str | None = None


@dataclass(frozen=True, slots=True)
class Within:
    """The largest errors allowed, in per unit or radians: standard deviations, unless the
    requirement has a confidence.

    Attributes:
        flow: of the active flow, and of the reactive one if the model has it.
        loading: of a branch's current, as a share of its rating.
    """

    flow: float | None = None
    angle: float | None = None
    voltage: float | None = None
    loading: float | None = None


@dataclass(frozen=True, slots=True)
class Requirement:
    """No critical tuple may be smaller than `k`.

    Attributes:
        of: what a tuple counts. A meter in no unit is a unit by itself. With ``groups``, a loss
            is one group, one unit or one meter.
        and_meters: with units or groups, how many single meters may be lost on top.
        as_possible: `k` is a cap, and tuples that no candidate can mend are allowed.
        outages: branch numbers. It must hold on the whole grid, and with each one out.
        buses, meters: bus numbers and meter names. If any is given, only tuples count that hide
            a flow at one of these buses or the reading of one of these meters.
        within: holds with nothing lost, and after every loss and outage that is permitted.
        detect: a gross error of this many sigmas must show in every meter that can fail.
        best: the estimate whose worst deviation is to be as small as the budget allows.
        confidence: how often each error must stay within its limit, either way, such as 0.99.
    """

    k: int
    of: Losses = "meters"
    and_meters: int = 0
    as_possible: bool = False
    outages: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()
    meters: tuple[str, ...] = ()
    within: Within | None = None
    detect: float | None = None
    best: Estimate | None = None
    confidence: float | None = None

    @property
    def sigmas(self) -> float:
        """How many standard deviations must fit in each limit of `within`."""
        return sigmas_for(self.confidence)


@dataclass(frozen=True, slots=True)
class Hardening:
    """What it costs to make one meter, or one unit, unable to fail. None if that cannot be had."""

    meter: float | None = None
    unit: float | None = None


def sigmas_for(confidence: float | None) -> float:
    """The standard deviations that a normal error stays within this often; 1 for None."""
    return 1.0 if confidence is None else NormalDist().inv_cdf((1 + confidence) / 2)


@dataclass(frozen=True, eq=False)
class Condition:
    """A load case and a state of the switches, in which the target must hold.

    Attributes:
        name: empty for the network as it stands, in a scenario that names no conditions.
        network: as it is switched. Conditions that switch alike share one.
        zero_injection, compensated, forecasts: as for a `Scenario`, in that network's numbers.
        load, generation: the factors on their P and Q. The forecasts are scaled already.
        buses, branches: the number here of each of the scenario's, or -1 for one that is left out,
            and for a branch that is open or fused. Empty if they are the same.
        uncounted: the meters that read only a part of a fused bus's injection here, or that
            stand on a busbar that it switches away, by name.
        opened, closed: the names of what it switches.
    """

    name: str
    network: Network
    zero_injection: tuple[int, ...] = ()
    compensated: tuple[int, ...] = ()
    forecasts: tuple[Meter, ...] = ()
    load: float = 1.0
    generation: float = 1.0
    buses: tuple[int, ...] = field(default=(), repr=False)
    branches: tuple[int, ...] = field(default=(), repr=False)
    uncounted: frozenset[str] = frozenset()
    opened: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Scenario:
    """One planning question.

    Attributes:
        meters: installed today.
        candidates: what a design may add.
        units: every unit that a meter or a candidate names.
        zero_injection: bus numbers whose injection is known to be zero, star points included.
        target: requirements that must all hold. The first one covers the whole grid.
        budget: a limit on added cost. A design then reaches the highest k that it allows.
        variants: named alternatives for `compare`.
        ignored: everything in the input that takes no part, the network's included.
        name: the file or case name, for headings.
        text: the scenario as it was written.
        warnings: what had to be assumed to read the input, in whole sentences.
        model: ``decoupled`` adds the voltage magnitudes to the state. ``ac`` does too, and takes
            precision from the full AC model at a power flow.
        compensated: those of `zero_injection` that do exchange reactive power.
        forecasts: pseudo-measurements, which are free, cannot fail and are no meters.
        stages: the budgets by which a design's additions are split.
        forecast_share: the forecasts' sigma as a share of each bus's power.
        conditions: those that it names. `network` then has every branch that is closed in one of
            them, and keeps apart the buses that one of them does.
        groups: what else fails together, by name: the names of its units and meters.
        harden: what a design may buy beside meters.
        unswitched: the network as its input has it, if the conditions switch anything.
    """

    network: Network
    meters: tuple[Meter, ...]
    candidates: tuple[Meter, ...] = ()
    units: Mapping[str, Unit] = field(default_factory=dict)
    zero_injection: tuple[int, ...] = ()
    target: tuple[Requirement, ...] = (Requirement(2),)
    budget: float | None = None
    strategy: str = "auto"
    seed: int = 0
    variants: Mapping[str, "Scenario"] = field(default_factory=dict)
    ignored: tuple[Ignored, ...] = ()
    name: str = "scenario"
    text: str = ""
    warnings: tuple[str, ...] = ()
    model: Model = "dc"
    compensated: tuple[int, ...] = ()
    forecasts: tuple[Meter, ...] = ()
    stages: tuple[float, ...] = ()
    forecast_share: float | None = None
    conditions: tuple[Condition, ...] = ()
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    harden: Hardening = field(default_factory=Hardening)
    unswitched: Network | None = field(default=None, repr=False)

    @cached_property
    def operating_conditions(self) -> tuple[Condition, ...]:
        """Its `conditions`, or else the network as it stands."""
        own = self.network, self.zero_injection, self.compensated, self.forecasts
        return self.conditions or (Condition("", *own),)
