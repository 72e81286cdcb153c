"""What the five jobs return. Meters and units appear by name, and buses by the user's id."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from placement.scenario import Estimate, Losses, Meter, Requirement, Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Names = tuple[str, ...]
Buses = tuple[Hashable, ...]

ComparisonKind = Literal["strategies", "variants", "sweep", "precision", "budget"]
Hidden = Literal["angles", "voltages", "both"]
"""What a loss hides. Under ``dc`` it is always the angles."""
Proof = Literal["actual", "structural", "bound"]
"""``actual``: exact on the reactances given. ``structural``: exact for almost all values of the
reactances, or of those that were not given. ``bound``: not proved."""


class Stop(StrEnum):
    """Why a job ended."""

    DONE = "done"
    OPTIMAL = "optimal"
    ITERATIONS = "iterations"
    TIME_LIMIT = "time-limit"
    INTERRUPTED = "interrupted"
    OUT_OF_REACH = "out-of-reach"


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every result has. `warnings` and `notes` are whole sentences for the user.

    Attributes:
        needs_forecasts: the set is observable, but would not be without the forecasts.
    """

    scenario: Scenario = field(repr=False)
    stop: Stop = Stop.DONE
    seconds: float = field(default=0.0, compare=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    needs_forecasts: bool = False

    def summary(self, *, whole: bool = False) -> str:
        """The verdict and the findings as plain text. Long tables are cut unless `whole`."""
        from placement.presenting.terminal import summary

        return summary(self, whole)

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from placement.presenting.report.markup import notebook_html

        return notebook_html(self)

    def to_json(self, *, explain: bool = False) -> dict[str, Any]:
        """What ``--json`` writes. `explain` adds each tuple's dark buses and angle shift."""
        from placement.presenting.explain import blind_spots_of
        from placement.presenting.json_document import document

        return document(self, blind_spots_of(self) if explain else None)

    def to_frame(self) -> "DataFrame":
        """One row for each meter, violation, tuple or design. Needs pandas."""
        from placement.presenting.records import records

        return records(self).to_frame()

    def save_report(self, path: str | PathLike[str]) -> None:
        """Write the report: one HTML file that works offline."""
        from placement.presenting.report.page import save_report
        from placement.presenting.report.survey import Survey

        save_report(Survey(self), Path(path))

    def figure(self, chart: str | None = None) -> "Figure":
        """The report's charts as one matplotlib figure.

        Args:
            chart: only ``errors``, ``grid``, ``importance``, ``indices``, ``roll-out``,
                ``stages``, ``cost``, ``precision``, ``budget`` or ``strategies``.
        """
        from placement.presenting.report.plot import figure
        from placement.presenting.report.survey import Survey

        return figure(Survey(self), chart)

    def save_plot(self, path: str | PathLike[str], chart: str | None = None) -> None:
        """Write `figure` as an SVG or PNG file."""
        from placement.presenting.report.plot import save_plot
        from placement.presenting.report.survey import Survey

        save_plot(Survey(self), Path(path), chart)


@dataclass(frozen=True, slots=True)
class MeterIndex:
    """One meter's smallest critical tuple.

    Attributes:
        index: the size that the method found; None for a meter in no tuple.
        lower_bound: proved from below on the actual reactances; None for a meter in no tuple.
        tuple: a critical tuple that contains the meter, checked on the actual reactances.
        importance: how many meters' reported tuples contain this one.
        cut_size: for ``mincut``, the best cut's meter count before it was pruned.
    """

    meter: Meter
    index: int | None
    lower_bound: int | None
    proved: Proof
    tuple: Names
    importance: int
    cut_size: int | None = None
    hides: Hidden = "angles"


@dataclass(frozen=True, slots=True)
class BadData:
    """What becomes of a gross error in one meter.

    Attributes:
        detect: the least error that shows, in sigmas; None for a critical meter.
        mistaken_for: the meters whose residuals follow its own so closely that an estimator may
            blame them; None if the grid is too large to work that out for every meter.
    """

    detect: float | None
    mistaken_for: Names | None


@dataclass(frozen=True, kw_only=True)
class Analysis(Result):
    """Every meter's index.

    Attributes:
        k: the smallest index; 0 if unobservable; None if no loss can end observability.
        k_lower_bound: what is proved of k from below on the actual reactances.
        islands: the observable islands.
        bad_data: by meter name, worked out when first read. Empty if the set is unobservable.
    """

    method: str
    observable: bool
    k: int | None
    k_lower_bound: int | None
    meters: tuple[MeterIndex, ...] = field(repr=False)
    islands: tuple[Buses, ...] = field(repr=False)
    bad_data: Mapping[str, BadData] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True, slots=True)
class Excess:
    """A figure that passes its limit, or is too close to it to tell.

    Attributes:
        of: ``flow``, ``injection`` or ``angle`` for a standard deviation, in per unit or radians;
            under ``ac`` also ``reactive flow``, ``reactive injection`` or ``voltage``;
            ``loading`` for one as a share of a rating; ``detect`` for the least gross error that
            shows, in sigmas.
        at: the branch, the bus or the meter.
        figure: infinite for a quantity that is unknown, and for an error that never shows.
        limit: the requirement's, as a standard deviation too.
        confidence: the requirement's.
    """

    of: str
    at: Hashable
    figure: float
    limit: float
    confidence: float | None = None


@dataclass(frozen=True, slots=True)
class Violation:
    """A loss that the set does not survive, though `requirement` asks it to.

    Attributes:
        lost: the meters, units or groups; empty if the set is unobservable with nothing lost.
        outage: the name of the branch that is out, if any.
        excess: if the loss leaves the grid observable, the limit that it breaks the most. For
            ``detect``, `lost` is the meter whose error stays hidden.
        condition: the one in which that happens, if the scenario names any.
        dark: the buses that go dark; None for an `excess`, and where time ran out.
        dark_power: the load and the generation there, in per unit; None if the network gives none.
    """

    lost: Names
    requirement: Requirement
    outage: str | None = None
    excess: Excess | None = None
    hides: Hidden = "angles"
    condition: str | None = None
    dark: Buses | None = field(default=None, repr=False)
    dark_power: float | None = None


@dataclass(frozen=True, kw_only=True)
class Check(Result):
    """Whether the installed set meets ``scenario.target``.

    Attributes:
        met: None if time ran out first.
        violations: smallest first, and those of one size by the power that they darken.
        complete: whether `violations` lists all of them.
        shortfalls: tuples that an ``as-possible`` target allows.
        quality: None if the set is unobservable.
    """

    met: bool | None
    proved: Proof
    observable: bool
    islands: tuple[Buses, ...] = field(repr=False)
    violations: tuple[Violation, ...] = field(repr=False)
    complete: bool
    shortfalls: tuple["Shortfall", ...] = field(default=(), repr=False)
    quality: "Quality | None" = None


@dataclass(frozen=True, slots=True)
class BlindSpot:
    """What the estimator cannot see once some meters are lost.

    Attributes:
        shift: a change of angles that only those meters see, scaled so that the largest is 1.
            Buses that do not move are left out.
        dark: the buses cut off from the clock, or from their island's largest observable part.
    """

    shift: Mapping[Hashable, float]
    dark: Buses
    hides: Hidden = "angles"


@dataclass(frozen=True, kw_only=True)
class Tuples(Result):
    """Every critical tuple up to `max_size`, smallest first.

    Attributes:
        complete: False if the search was cut short.
        critical: the tuples of one.
        critical_sets: the largest groups of which any two members are a tuple.
        hides: one for each tuple.
    """

    of: Losses
    max_size: int
    observable: bool
    islands: tuple[Buses, ...] = field(repr=False)
    proved: Proof
    complete: bool
    tuples: tuple[Names, ...] = field(repr=False)
    critical: Names = field(repr=False)
    critical_sets: tuple[Names, ...] = field(repr=False)
    hides: tuple[Hidden, ...] = field(default=(), repr=False)


@dataclass(frozen=True, slots=True)
class Step:
    """One purchase or one drop: a meter, a unit that is bought whole, or the hardening of one.

    Attributes:
        spent: the added cost so far.
        observed: the buses then in the largest observable island of each electrical island.
        ends: some of the smallest critical tuples, which are none after this step.
        critical: how many meters, or units if the target counts those, are then critical.
        flow: the worst standard deviation of a flow then, with nothing lost, in per unit.
        stage: counts from 1; None if there are no stages, or if they do not pay for this step.

    A figure is None while the grid is unobservable, and where it was not worked out.
    """

    action: Literal["add", "drop", "harden"]
    name: str
    meters: Names
    cost: float
    reason: str
    spent: float = 0.0
    observed: int | None = None
    ends: tuple[Names, ...] = ()
    critical: int | None = None
    flow: float | None = None
    stage: int | None = None


@dataclass(frozen=True, slots=True)
class Stage:
    """What one of ``scenario.stages`` buys, and what stands once it is done.

    Attributes:
        observed, flow: as for a `Step`.
        unobserved: the other buses.
        k, weak_meters: as for a `Design`.
        complete: whether the whole design then stands.
    """

    number: int
    budget: float
    cost: float
    added: Names
    observed: int
    unobserved: Buses = field(repr=False)
    k: int
    weak_meters: int | None
    flow: float | None
    complete: bool
    hardened: Names = ()


@dataclass(frozen=True, slots=True)
class Best:
    """The worst standard deviation that ``best`` asks about, in per unit or radians.

    Attributes:
        deviation: it holds with nothing lost and after every loss that the target permits. None
            if time ran out, or rounding errors were too large, for that to be proved.
        lower_bound: no set that meets the target within the budget has a smaller one.
        gap: ``(deviation - lower_bound) / deviation``.
    """

    of: Estimate
    deviation: float | None
    lower_bound: float | None
    gap: float | None


@dataclass(frozen=True, slots=True)
class Shortfall:
    """A place where even all the candidates together cannot reach the target.

    Attributes:
        buses: those that go dark when `lost` is lost.
        best_k: the most that is possible there.
        advice: what kind of candidate would help.
        excess: if it is precision that falls short, the best figure possible. `buses` are then
            those of the branch or the meter.
    """

    buses: Buses
    best_k: int
    lost: Names
    advice: str
    outage: str | None = None
    excess: Excess | None = None
    hides: Hidden = "angles"
    condition: str | None = None


@dataclass(frozen=True, slots=True)
class Quality:
    """How precisely the set estimates, from its meters' accuracies. It is floating point.

    Every figure is one standard deviation, and the worst over the conditions.

    Attributes:
        worst, mean: the standard deviations of the angles, in degrees.
        flow: the worst standard deviation of a branch flow with nothing lost, in per unit.
        flow_after_loss: the same after `worst_loss`, with `worst_outage` out; None if that loss
            ends observability.
        every_loss_tried: if not, `flow_after_loss` is only a lower bound.
        fragile: whether that is so much worse that the target should limit it.
        detect: the least gross error, in sigmas, that shows in every meter that can fail; None
            if `detect_meter` is critical, or if no meter can fail.
        advice: the keys to add to the target, if the set is fragile or hides large errors.
        voltage: the worst standard deviation of a voltage magnitude with nothing lost, in per
            unit; None under ``dc``.
        loading: the same of a current, as a share of its rating; None if no branch has a rating,
            and under ``dc`` unless the target asks about it.
        voltage_after_loss, loading_after_loss: after the loss that is worst for each; None if that
            ends observability.
        conditions: by the name of a figure, such as ``flow_after_loss``, the condition that has
            it. Empty if the scenario names none.
        currents: by the name of each current meter, the conditions in which it counts. That of a
            scenario which names none is the empty name.
    """

    worst: float
    mean: float
    worst_bus: Hashable
    ill_conditioned: bool
    flow: float = 0.0
    flow_branch: str | None = None
    flow_after_loss: float | None = None
    branch_after_loss: str | None = None
    worst_loss: Names = ()
    worst_outage: str | None = None
    every_loss_tried: bool = True
    fragile: bool = False
    detect: float | None = None
    detect_meter: str | None = None
    advice: str | None = None
    voltage: float | None = None
    voltage_bus: Hashable = None
    voltage_after_loss: float | None = None
    loading: float | None = None
    loading_branch: str | None = None
    loading_after_loss: float | None = None
    conditions: Mapping[str, str] = field(default_factory=dict, hash=False)
    currents: Mapping[str, Names] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Substation:
    """A grid behind its own transformers, or an island, in a design for several.

    Attributes:
        name: the file's own for its substation, or else the id of the bus that feeds it.
        added, added_cost: what the design buys there.
        flow, voltage, loading: the worst standard deviations there with nothing lost, as in
            `Quality`.
    """

    name: str
    buses: Buses = field(repr=False)
    added: Names
    added_cost: float
    flow: float | None = None
    voltage: float | None = None
    loading: float | None = None


@dataclass(frozen=True, kw_only=True)
class Design(Result):
    """A meter set for ``scenario.target``. If that is out of reach, the installed set.

    Attributes:
        met: None if time ran out before any design was certified.
        k: proved of the final set, in what the first requirement counts: no critical tuple is
            smaller.
        cost: of the whole final set.
        lower_bound: no set that meets the target costs less; None if no set meets it.
        gap: ``(cost - lower_bound) / cost``.
        units: the units that the final set uses.
        steps: the additions in the order to roll them out, and then the drops.
        weak_meters: how many meters lie in a tuple of size `k` or less; None if not counted.
        quality: None if the set is unobservable.
        best: None unless the target asks for it and is met.
        added_gap: the same gap as a share of the new money: ``(cost - lower_bound) / added_cost``.
            A design that only drops meters has its `gap` here.
        hardened: the meters and units that it makes unable to fail. In `meters` they are protected.
        substations: empty unless the network has several.
    """

    name: str
    strategy: str
    met: bool | None
    k: int
    proved: Proof
    cost: float
    added_cost: float
    lower_bound: float | None
    gap: float | None
    meters: tuple[Meter, ...] = field(repr=False)
    added: Names = field(repr=False)
    removed: Names = field(repr=False)
    units: Names = field(repr=False)
    steps: tuple[Step, ...] = field(repr=False)
    shortfalls: tuple[Shortfall, ...] = field(default=(), repr=False)
    weak_meters: int | None = None
    quality: Quality | None = None
    best: Best | None = None
    stages: tuple[Stage, ...] = field(default=(), repr=False)
    added_gap: float | None = None
    hardened: Names = field(default=(), repr=False)
    substations: tuple[Substation, ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """Designs side by side: strategies, the scenario's variants, or a sweep."""

    kind: ComparisonKind
    designs: tuple[Design, ...]
