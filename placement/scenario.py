"""A scenario once it is read: every name resolved, every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from placement.network import Ignored, Network

MeterKind = Literal["injection", "flow", "angle", "voltage"]
Model = Literal["dc", "ac"]
Reads = Literal["active", "reactive", "both"]
Estimate = Literal["flow", "angle", "voltage"]
Losses = Literal["meters", "units"]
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
            ``S2-5`` or ``V4``.
        bus: where it stands, as a bus number of the network's grid.
        branch: for a flow, the branch number in the network's grid; otherwise -1.
        unit: the name of the `Unit` that it fails with.
        protected: it cannot fail, not even with its unit.
        removable: it is installed, and a design may drop it.
        sigma: the standard deviation of its error, in per unit or radians.
        parts: the meters that add up to this one reading, as at a fused bus. The reading is
            lost when any part is, and so with the unit of any part.
        reads: its half of the AC model. Angles are ``active``, and voltages ``reactive``.
        reactive_sigma: that of the reactive reading of a meter of ``both``, if it is not `sigma`.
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
    """The largest standard deviations allowed, in per unit or radians. Under ``ac``, `flow` holds
    for the active and for the reactive flow."""

    flow: float | None = None
    angle: float | None = None
    voltage: float | None = None


@dataclass(frozen=True, slots=True)
class Requirement:
    """No critical tuple may be smaller than `k`.

    Attributes:
        of: what a tuple counts. A meter in no unit is a unit by itself.
        and_meters: with ``of="units"``, how many single meters may be lost on top.
        as_possible: `k` is a cap, and tuples that no candidate can mend are allowed.
        outages: branch numbers. It must hold on the whole grid, and with each one out.
        buses, meters: bus numbers and meter names. If any is given, only tuples count that hide
            a flow at one of these buses or the reading of one of these meters.
        within: holds with nothing lost, and after every loss and outage that is permitted.
        detect: a gross error of this many sigmas must show in every meter that can fail.
        best: the estimate whose worst deviation is to be as small as the budget allows.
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
        model: ``ac`` adds the voltage magnitudes to the state.
        compensated: those of `zero_injection` that do exchange reactive power.
        forecasts: pseudo-measurements, which are free, cannot fail and are no meters.
        stages: the budgets by which a design's additions are split.
        forecast_share: the forecasts' sigma as a share of each bus's power.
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
