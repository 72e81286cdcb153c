"""What the pictures show beyond the result: the set's indices and errors, before and after."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from placement.jobs import analyze
from placement.operating import under
from placement.presenting.limits import precision_alone
from placement.presenting.records import hardened_meters, meter_statuses
from placement.presenting.report.errors import Errors, errors
from placement.presenting.report.shades import Shade, shades
from placement.presenting.verdict import preferred
from placement.results import Analysis, Check, Comparison, Design, MeterIndex, Proof, Result
from placement.scenario import Meter, Scenario

ANALYSIS_SECONDS = 2.0
"""For each set. An analysis that is cut short gives bounds, and is drawn as bounds."""


class Survey:
    """The one meter set that a result is about. Each part is worked out when first asked for.

    Attributes:
        design: the design that is shown; None if the set is the installed one.
        scenario: with that set as its meters.
        judged: the design or the check that has the set's figures, if any does.
        by_index: whether indices bear on the question. They do not if it is precision alone.
    """

    def __init__(self, result: Result) -> None:
        self.result = result
        shown = preferred(result) if isinstance(result, Comparison) else result
        self.design = shown if isinstance(shown, Design) and shown.met else None
        self.scenario = result.scenario
        if self.design:
            self.scenario = replace(self.design.scenario, meters=self.design.meters, candidates=())
        self.judged = shown if isinstance(shown, Check | Design) else None
        self.hardened = hardened_meters(self.design) if self.design else set()
        self.by_index = not (
            self.judged and self.judged.quality and precision_alone(self.scenario)
        ) or any(requirement.detect for requirement in self.scenario.target)

    @cached_property
    def condition(self) -> str | None:
        """The one whose indices are shown: that of the first violation, or else the first."""
        broken = self.result.violations if isinstance(self.result, Check) else ()
        names = [*(each.condition for each in broken), *(c.name for c in self.scenario.conditions)]
        return next(filter(None, names), None)

    def _analysis(self, scenario: Scenario) -> Analysis:
        own = under(scenario, self.condition) if scenario.conditions else scenario
        return analyze(own, time_limit=ANALYSIS_SECONDS)

    @cached_property
    def errors(self) -> Errors | None:
        """None if the set is unobservable."""
        estimates = (self.judged and self.judged.quality) or self.rows
        if not (estimates and self.scenario.network.grid.branch_count):
            return None
        return errors(self.scenario, self.judged)

    @cached_property
    def meters(self) -> list[tuple[Meter, str]]:
        """Every meter to draw, with its status."""
        if self.design:
            return meter_statuses(self.design)
        return [(meter, "installed") for meter in self.scenario.meters]

    @cached_property
    def after(self) -> Analysis:
        if isinstance(self.result, Analysis):
            return self.result
        return self._analysis(self.scenario)

    @cached_property
    def before(self) -> Analysis | None:
        """The installed set, if there is one and the design changes it."""
        design = self.design
        if design and design.scenario.meters and design.steps:
            return self._analysis(design.scenario)
        return None

    @cached_property
    def rows(self) -> dict[str, MeterIndex]:
        """By meter name. Empty unless `by_index`, and if the set is unobservable."""
        if not self.by_index:
            return {}
        rows, (least, proof) = by_name(self.after), self._certified()
        for name, row in rows.items():
            if row.lower_bound and row.lower_bound < least:
                proved = proof if row.index == least else row.proved
                rows[name] = replace(row, lower_bound=least, proved=proved)
        return rows

    def _certified(self) -> tuple[int, Proof]:
        """What the result proves of every index, which may be more than a quick analysis does.

        To survive the loss of some units is also to survive the loss of as many meters.
        """
        if self.design:
            return self.design.k, self.design.proved
        if isinstance(self.result, Check) and self.result.met and not self.result.shortfalls:
            return self.scenario.target[0].k, self.result.proved
        return 0, "bound"

    @cached_property
    def enough(self) -> int:
        """The least index that is not drawn as weak."""
        k = self.scenario.target[0].k
        return max(k, 3) if isinstance(self.result, Analysis) else k

    @cached_property
    def shades(self) -> dict[str, Shade]:
        """By meter name."""
        names = [meter.name for meter in self.scenario.meters if self.by_index]
        return shades(names, self.rows, self.enough)

    def legend(self, names: Iterable[str]) -> list[Shade]:
        """The shades of these meters, weakest first."""
        return sorted({self.shades[name] for name in names if name in self.shades})


def by_name(analysis: Analysis | None) -> dict[str, MeterIndex]:
    if analysis is None or not analysis.observable:
        return {}
    return {row.meter.name: row for row in analysis.meters}
