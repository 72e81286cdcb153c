"""What a design buys in each grid of a territory, and how precisely each is then known."""

import numpy as np

from placement.arrays import Mask
from placement.auditing.outcomes import bus_ids
from placement.auditing.quality import estimates, figures_by_place
from placement.model.problem import Problem
from placement.model.substations import Part, owners, parts_of
from placement.results import Step, Substation

REST = "upstream grid"


def substations(problem: Problem, choice: Mask, steps: tuple[Step, ...]) -> tuple[Substation, ...]:
    """The cost and figures of each grid, the dearest first. What lies in none of them comes
    last."""
    network, grid = problem.scenario.network, problem.grid
    if not (parts := parts_of(network)):
        return ()
    owner = dict(
        zip(
            problem.names(range(len(problem.meters))),
            owners(network, parts, problem.meters).tolist(),
            strict=True,
        )
    )
    bought: dict[int, list[Step]] = {}
    for step in (step for step in steps if step.action != "drop"):
        bought.setdefault(owner[step.meters[0]], []).append(step)
    of_bus = np.full(grid.bus_count, -1)
    for i, part in enumerate(parts):
        of_bus[part.buses] = i
    of_branch = np.maximum(of_bus[grid.from_bus], of_bus[grid.to_bus])
    covariances = {each: each.covariance(choice, observable=True) for each in problem.estimations}
    asked = [of for of in estimates(problem.scenario) if of != "angle"]
    figures = {of: figures_by_place(problem, covariances, of) for of in asked}

    def described(i: int, part: Part) -> Substation:
        own, worst = bought.get(i, []), {}
        for of, values in figures.items():
            found = np.fmax.reduce(
                values[(of_bus if of == "voltage" else of_branch) == i], initial=np.nan
            )
            worst[of] = None if np.isnan(found) else float(found)
        added = tuple(name for step in own if step.action == "add" for name in step.meters)
        cost = round(sum(step.cost for step in own), 9)
        return Substation(part.name, bus_ids(grid, part.buses.tolist()), added, cost, **worst)

    found = sorted(map(described, range(len(parts)), parts), key=lambda each: -each.added_cost)
    rest = np.flatnonzero(of_bus < 0)
    return (*found, *[described(-1, Part(REST, rest))] * bool(len(rest)))
