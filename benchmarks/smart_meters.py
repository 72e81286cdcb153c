"""A low-voltage design against loads that stray: ``python -m benchmarks.smart_meters``.

Loads are drawn about their forecasts, the meters read each draw's power flow, and power-grid-model
estimates it. Beside the design stand smart meters that are chosen at random.
"""

import argparse
import logging
import warnings
from bisect import bisect_left
from dataclasses import replace

import numpy as np
from power_grid_model import PowerGridModel, initialize_array

import placement
from benchmarks.real_estimators import PowerGridModelEstimator, Truth

GRID = "1-LV-semiurb4--0-no_sw"
SHARE, WATTS = 0.01, 50  # a power meter's sigma
POWER_SIGMA = f"{SHARE:.0%} + {WATTS / 1000} kW"
QUESTION = {
    "model": "ac",
    "meters": "none",
    "zero_injection": "auto",
    "forecasts": "100%",
    "candidates": ["smart-meters", "flows"],
    "costs": {"smart_meter": 1, "flow": 3},
    "sigma": {"injection": POWER_SIGMA, "flow": POWER_SIGMA, "voltage": "0.5%"},
    "conditions": {"peak": {"generation": "0%"}, "sunny": {"load": "10%"}},
    "target": {"k": 1, "confidence": "99%", "within": {"voltage": "2%", "loading": "10%"}},
}
BATCH = 2000
FROM_END, TO_END, NODE = 0, 1, 9  # power-grid-model's terminal types


def simbench_net():
    import simbench

    net = simbench.get_simbench_net(GRID)
    net.measurement = net.measurement[:0]
    del net["profiles"]
    return net


class StrayLoads:
    """Each bus injects its forecast plus a normal error. The estimator keeps the exported forecasts
    and weights, though a meter's true error follows what it reads."""

    def __init__(self, design, truth):
        self.truth, self.estimator = truth, PowerGridModelEstimator(design, truth)
        data, names = self.estimator.data, self.estimator.sensors["sym_power_sensor"]
        self.is_meter = np.isin(names, [meter.name for meter in design.meters])
        self.meters = data["sym_power_sensor"][self.is_meter]
        self.forecasts = data["sym_power_sensor"][np.char.startswith(names, "forecast ")]
        injections = initialize_array("input", "sym_gen", len(self.forecasts))
        injections["id"] = self.forecasts["id"]
        injections["node"] = self.forecasts["measured_object"]
        injections["status"], injections["type"] = 1, 0  # in service, at constant power
        grid = {t: data[t] for t in ("node", "generic_branch", "shunt", "source") if t in data}
        self.grid = PowerGridModel(grid | {"sym_gen": injections})

    def errors(self, count, random):
        powers = {
            f"{of}_specified": random.normal(
                self.forecasts[f"{of}_measured"],
                self.forecasts[f"{of}_sigma"],
                (count, len(self.forecasts)),
            )
            for of in "pq"
        }
        state = self.grid.calculate_power_flow(update_data={"sym_gen": powers})
        estimates = self.estimator.estimate(self.readings(state, random))
        return self.truth.errors(*map(self.estimator.voltages, (estimates, state)))

    def readings(self, state, random):
        def at(table, component):
            return state[table][:, state[table]["id"][0].tolist().index(component)]

        def power(meter):
            table, end = {
                FROM_END: ("generic_branch", "_from"),
                TO_END: ("generic_branch", "_to"),
                NODE: ("node", ""),
            }[meter["measured_terminal_type"]]
            there = at(table, meter["measured_object"])
            return there[f"p{end}"] + 1j * there[f"q{end}"]

        data, true = self.estimator.data, np.column_stack([power(each) for each in self.meters])
        readings = []
        for of, part in (("p", true.real), ("q", true.imag)):
            readings.append(np.tile(data["sym_power_sensor"][f"{of}_measured"], (len(true), 1)))
            readings[-1][:, self.is_meter] = random.normal(part, SHARE * abs(true) + WATTS)
        sensors = data["sym_voltage_sensor"]
        volts = np.column_stack([at("node", node)["u"] for node in sensors["measured_object"]])
        return np.hstack((*readings, random.normal(volts, sensors["u_sigma"])))


def percentile_rows(design, net, draws):
    """An estimate that does not converge counts as an error beyond any limit."""
    (target,), random = design.scenario.target, np.random.default_rng(0)
    for condition in design.scenario.conditions:
        trial = StrayLoads(design, Truth(net, condition))
        batches = [trial.errors(min(BATCH, draws - n), random) for n in range(0, draws, BATCH)]
        alone = replace(design.scenario, meters=design.meters, conditions=(condition,))
        quality = placement.check(replace(alone, candidates=())).quality
        for figure in ("voltage", "loading"):
            errors = abs(np.vstack([batch[figure] for batch in batches]))
            converged = np.isfinite(errors).all(axis=1)
            errors[~converged] = np.inf
            limit = getattr(target.within, figure)
            worst = np.quantile(errors, target.confidence, axis=0, method="inverted_cdf").max()
            ours = getattr(quality, figure) * target.sigmas
            shares = limit, ours, worst, (errors <= limit).mean(axis=0).min(), converged.mean()
            yield condition.name, figure, *(f"{share:.3%}" for share in shares)


def smart_meters(scenario):
    return [name for name, unit in scenario.units.items() if unit.whole]


def meets_target(scenario, units):
    meters = tuple(meter for meter in scenario.candidates if meter.unit in units)
    return bool(meters and placement.check(replace(scenario, meters=meters, candidates=())).met)


def needed(scenario, order):
    """How many smart meters meet the target in this order; one more than there are if all fail.

    A meter only ever helps, so bisection finds it.
    """
    counts = range(len(order) + 1)
    return bisect_left(counts, True, key=lambda count: meets_target(scenario, order[:count]))


def random_counts(scenario, orders):
    random, units = np.random.default_rng(0), smart_meters(scenario)
    return [needed(scenario, random.permutation(units).tolist()) for _ in range(orders)]


def report(design, net, draws, orders):
    print("| Condition | Error | Limit | Ours | Measured | Within the limit | Converged |")
    print("| --- | --- |" + " ---: |" * 5)
    for cells in percentile_rows(design, net, draws):
        print(f"| {' | '.join(cells)} |", flush=True)
    flows = sum(meter.kind == "flow" for meter in design.meters)
    print(
        f"\nThe design has {len(design.units)} smart meters and {flows} flow meters. "
        f"It costs {design.cost:g}, and no set less than {design.lower_bound:g}."
    )
    scenario, units = design.scenario, set(smart_meters(design.scenario))
    counts = random_counts(scenario, orders)
    least, low, median, high, most = np.percentile(counts, range(0, 101, 25))
    print(
        f"At random it takes a median of {median:g} of the {len(units)} smart meters, with "
        f"quartiles of {low:g} and {high:g}, and from {least:g} to {most:g} in {orders} orders."
    )
    essential = sum(not meets_target(scenario, units - {unit}) for unit in units)
    print(f"With no flow meter, {essential} of them are each needed whatever the others are.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100_000, help="in each condition")
    parser.add_argument("--orders", type=int, default=101, help="of the smart meters")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    net = simbench_net()
    report(placement.design({"network": net, **QUESTION}), net, given.draws, given.orders)


if __name__ == "__main__":
    main()
