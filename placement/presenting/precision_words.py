"""How precisely a set estimates, and which limits it breaks, in plain words."""

from collections.abc import Iterator

from placement.model.figures import digits, power
from placement.presenting.words import branch_label, bus_label, deviation, listing
from placement.results import Excess, Names, Quality
from placement.scenario import Scenario


def after(lost: Names, outage: str | None) -> str:
    """``after losing P1, P2 with branch 1-2 out``."""
    parts = [f"after losing {listing(lost)}"] * bool(lost) + [f"with branch {outage} out"] * bool(
        outage
    )
    return " ".join(parts) or "with nothing lost"


def figure(excess: Excess, value: float, scenario: Scenario) -> str:
    if excess.of == "detect":
        return f"{digits(value)} sigmas" if value < float("inf") else "never"
    return deviation(excess.of, value, scenario)


def quantity(excess: Excess, scenario: Scenario) -> str:
    if excess.of == "detect":
        return f"an error in {excess.at}"
    if excess.of.endswith("flow"):
        return f"the {excess.of} on {branch_label(str(excess.at), scenario)}"
    return f"the {excess.of} at bus {bus_label(excess.at, scenario)}"


def broken_limit(excess: Excess, lost: Names, outage: str | None, scenario: Scenario) -> str:
    """A sentence with no capital and no full stop."""
    found, limit = (figure(excess, x, scenario) for x in (excess.figure, excess.limit))
    what = quantity(excess, scenario)
    doubt = (
        "" if excess.figure > excess.limit else ", and rounding errors may be larger than the gap"
    )
    if excess.of != "detect":
        return (
            f"{after(lost, outage)}, {what} has a deviation of {found}; the limit is {limit}{doubt}"
        )
    shows = "never shows" if found == "never" else f"shows only from {found}"
    return f"{what} {shows}; the limit is {limit}{doubt}"


def precision_points(quality: Quality, scenario: Scenario) -> Iterator[tuple[str, str]]:
    network, loss = scenario.network, after(quality.worst_loss, quality.worst_outage)
    flows = f"Standard deviations of up to {power(quality.flow, network)} with nothing lost"
    if quality.flow_after_loss is None:
        flows += f". Some are unknown {loss}."
    elif not (quality.worst_loss or quality.worst_outage):
        flows += f", on {branch_label(quality.flow_branch or '', scenario)}."
    else:
        where = branch_label(quality.branch_after_loss or "", scenario)
        flows += f", and {power(quality.flow_after_loss, network)} on {where} {loss}."
        flows += " That is the worst loss permitted." * quality.every_loss_tried
    if not quality.every_loss_tried:
        flows += " Not every loss was tried, so this is a lower bound on the worst."
    if scenario.model != "dc":
        flows += " Each figure is the worse of the active and the reactive flow."
    if network.grid.generic.any():
        flows += " These figures rest on made-up reactances."
    yield "Flows", flows
    spread = f"{digits(quality.mean)} degrees on average, and {digits(quality.worst)} at worst"
    at = bus_label(quality.worst_bus, scenario)
    yield "Angles", f"With nothing lost, {spread}, at bus {at}."
    if quality.voltage is not None:
        worst = deviation("voltage", quality.voltage, scenario)
        at = bus_label(quality.voltage_bus, scenario)
        yield "Voltages", f"With nothing lost, {worst} at worst, at bus {at}."
    if quality.detect:
        shows = f"An error of {digits(quality.detect)} sigmas shows in every meter"
        yield "Bad data", f"{shows}. {quality.detect_meter} needs the largest."
    elif quality.detect_meter:
        yield "Bad data", f"An error in {quality.detect_meter} never shows: it is critical."
    if quality.advice:
        yield "Advice", f"For a set that also estimates well, add to the target: {quality.advice}"


def caveat(quality: Quality | None, scenario: Scenario) -> str:
    """What a headline must not leave unsaid."""
    if not (quality and quality.fragile and quality.flow_after_loss):
        return ""
    when = " after such a loss" if quality.flow_after_loss > quality.flow else ""
    worst = power(quality.flow_after_loss, scenario.network)
    return f" But it estimates badly{when}: a flow is known only to {worst}."
