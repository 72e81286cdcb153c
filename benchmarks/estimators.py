"""AC designs in pandapower and power-grid-model: ``python -m benchmarks.estimators``.

Each design is exported, given noisy readings from an AC power flow, and estimated from a flat
start. The errors that come out are set beside the figures of the decoupled model.
"""

import argparse
import copy
import json
import logging
import warnings
from collections import Counter
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pandapower
import pandapower.networks
from pandapower.estimation.algorithm.base import WLSAlgorithm
from pandapower.estimation.ppc_conversion import pp2eppci
from power_grid_model import PowerGridModel
from power_grid_model.errors import PowerGridError
from power_grid_model.utils import json_deserialize

import placement
from placement.files import add_to_pandapower, to_power_grid_model
from placement.scenario import FLAGGED

DETECT = 10
GROSS = 1.5 * DETECT
OTHER_LOSSES = 10
FEEDER = "case33bw"
# The sigma of every power meter, in per unit.
GRIDS = {"case30": 0.01, "case118": 0.01, FEEDER: 0.0005}


class Estimate(NamedTuple):
    """In per unit. `residuals` has each reading's, in sigmas."""

    flows: np.ndarray
    voltages: np.ndarray
    residuals: np.ndarray


def solved_net(case):
    """pandapower's copy of a MATPOWER case, with the case's bus numbers and a power flow."""
    net = getattr(pandapower.networks, case)()
    pandapower.toolbox.reindex_buses(net, {bus: bus + 1 for bus in net.bus.index})
    pandapower.runpp(net, numba=False)
    return net


class Pandapower:
    """`names` has the meter of each reading. `run` takes each one's error in sigmas, and gives
    None if the estimator fails."""

    title, trials = "pandapower", 150

    def __init__(self, design, net):
        self.net = copy.deepcopy(net)
        add_to_pandapower(design, self.net)
        self.table = self.net.measurement
        self.names = self.table.name.to_numpy()
        self.prepared = cache(self.prepare)

    def prepare(self, lost):
        """The first step of ``pandapower.estimation.estimate``, which takes most of its time."""
        self.net.measurement = self.table[~np.isin(self.names, lost)]
        model = pp2eppci(self.net)[2]
        return model, model.z.copy(), model.r_cov.copy()

    def run(self, errors, lost=()):
        model, readings, sigma = self.prepared(lost)
        model.z = readings + errors[model.pp_meas_indices] * sigma
        model.reset()
        solver = WLSAlgorithm(tolerance=1e-6, maximum_iterations=50)
        with suppress(UserWarning):
            solver.estimate(model)
        if not solver.successful:
            return None
        near = model.V[model["branch"][:, 0].real.astype(int)]
        flows = near * (model.get_Y()[1] @ model.V).conj()
        residuals = np.zeros(len(errors))
        residuals[model.pp_meas_indices] = solver.r.ravel() / sigma
        return Estimate(np.append(flows.real, flows.imag), model.v.copy(), residuals)


class PowerGridModelEstimator:
    """The same, by Newton-Raphson."""

    title, trials = "power-grid-model", 1000
    READINGS = (("sym_power_sensor", "p"), ("sym_power_sensor", "q"), ("sym_voltage_sensor", "u"))

    def __init__(self, design, net):
        document = to_power_grid_model(design, self.power_flow(design, net))
        self.data = json_deserialize(json.dumps(document))
        self.watts = design.scenario.network.base_mva * 1e6
        self.sensors = {
            table: np.array([row["name"] for row in document["data"][table]])
            for table, _ in self.READINGS
        }
        self.names = np.concatenate([self.sensors[table] for table, _ in self.READINGS])
        self.sigma = np.concatenate([self.data[t][f"{of}_sigma"] for t, of in self.READINGS])

    @staticmethod
    def power_flow(design, net):
        """Its generators hold no voltage, so they are set to what they gave in pandapower."""
        data = json_deserialize(json.dumps(to_power_grid_model(design)))
        mvar = dict(zip(net.gen.bus, net.res_gen.q_mvar, strict=True))
        data["sym_gen"]["q_specified"] = [1e6 * mvar.get(n, 0) for n in data["sym_gen"]["node"]]
        data["source"]["u_ref"] = net.ext_grid.vm_pu.iloc[0]
        return PowerGridModel(data).calculate_power_flow()

    def run(self, errors, lost=()):
        data, first = copy.deepcopy(self.data), 0
        for table, of in self.READINGS:
            last = first + len(data[table])
            data[table][f"{of}_measured"] += (errors * self.sigma)[first:last]
            first = last
        data |= {table: data[table][~np.isin(own, lost)] for table, own in self.sensors.items()}
        try:
            out = PowerGridModel(data).calculate_state_estimation(
                calculation_method="newton_raphson", max_iterations=50, error_tolerance=1e-6
            )
        except PowerGridError:
            return None
        flows = np.append(out["generic_branch"]["p_from"], out["generic_branch"]["q_from"])
        residuals = np.concatenate([out[table][f"{of}_residual"] for table, of in self.READINGS])
        sigma = self.sigma[~np.isin(self.names, lost)]
        return Estimate(flows / self.watts, out["node"]["u_pu"], residuals / sigma)


class Measured(NamedTuple):
    """`flow`, `flow_after_loss` and `voltage` are the worst root-mean-square errors."""

    converged: float
    flow: float
    flow_after_loss: float
    voltage: float
    flagged: float
    flagged_in_weakest: float


class Trials:
    def __init__(self, estimator, design, seed=0):
        self.estimator, self.design = estimator, design
        self.random = np.random.default_rng(seed)
        self.meters = [meter.name for meter in design.meters]
        self.is_meter = np.isin(estimator.names, self.meters)
        self.is_noisy = ~np.char.startswith(estimator.names.astype(str), "zero ")
        self.truth = estimator.run(np.zeros(len(estimator.names)))
        self.outcomes = Counter()

    def noise(self):
        return self.random.standard_normal(len(self.is_noisy)) * self.is_noisy

    def errors(self, count, lost=()):
        """The root-mean-square error of each quantity, over the runs that converge."""
        runs = [self.estimator.run(self.noise(), lost) for _ in range(count)]
        self.outcomes.update(run is not None for run in runs)
        good = [run for run in runs if run and self.truth]
        if not good:
            return Estimate(*[np.array([np.nan])] * 3)

        def spread(field):
            values = np.array([getattr(run, field) for run in good])
            return np.sqrt(np.mean((values - getattr(self.truth, field)) ** 2, axis=0))

        return Estimate(spread("flows"), spread("voltages"), None if lost else spread("residuals"))

    def flagged(self, readings, spread):
        """How often a gross error shows, in each of the `readings` in turn.

        Neither estimator gives normalised residuals, so each is scaled by its `spread`.
        """
        if np.isnan(spread).any():
            return np.nan
        hits = 0
        for bad in readings:
            errors = self.noise()
            errors[bad] += GROSS * self.random.choice([-1, 1])
            if run := self.estimator.run(errors):
                residual = run.residuals[bad] - self.truth.residuals[bad]
                hits += abs(residual) >= FLAGGED * max(spread[bad], 1e-6)
        return hits / len(readings)

    def measure(self, count):
        whole = self.errors(count)
        worst = self.errors(count, self.design.quality.worst_loss)
        others = min(OTHER_LOSSES, len(self.meters))
        for name in self.random.choice(self.meters, others, replace=False):
            self.errors(1 + count // 50, (name,))
        readings = np.flatnonzero(self.is_meter)
        weakest = np.where(self.is_meter, whole.residuals, np.inf).argmin()
        return Measured(
            self.outcomes[True] / self.outcomes.total(),
            whole.flows.max(),
            worst.flows.max(),
            whole.voltages.max(),
            self.flagged(self.random.choice(readings, count), whole.residuals),
            self.flagged([weakest] * count, whole.residuals),
        )


def scenario(case, **target):
    sigma = GRIDS[case]
    return {
        "network": case,
        "model": "ac",
        "meters": "none",
        "zero_injection": "auto",
        "sigma": {"injection": sigma, "flow": sigma, "voltage": 0.002},
        "target": {"k": 2, **target},
    }


def designs(case):
    limits = {"within": {"flow": 3 * GRIDS[case]}, "detect": DETECT}
    yield "limits", placement.design(scenario(case, **limits))
    yield "least cost", placement.design(scenario(case))
    if case == FEEDER:
        sparse = scenario(case, within={"flow": 20 * GRIDS[case]}) | {"forecasts": "30%"}
        yield "forecasts", placement.design(sparse)


def figures(design, found):
    yield f"{found.converged:.1%}"
    for field in ("flow", "flow_after_loss", "voltage"):
        ours, measured = getattr(design.quality, field), getattr(found, field)
        yield from (f"{ours:.3g}", "fails" if np.isnan(measured) else f"{measured / ours:.2f}")
    yield from (f"{found.flagged:.0%}", f"{found.flagged_in_weakest:.0%}")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=list(GRIDS), help=", ".join(GRIDS))
    parser.add_argument("--trials", type=int, help="for each figure, in both estimators")
    given = parser.parse_args(arguments)
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    pairs = " | ".join(f"{name} | Measured" for name in ("Flow", "After loss", "Voltage"))
    print(f"| Grid | Design | Meters | Estimator | Converged | {pairs} | Flagged | Weakest |")
    print("| --- | --- | ---: | --- |" + " ---: |" * 9)
    for case in given.grids:
        net = solved_net(case)
        for kind, design in designs(case):
            if not design.met:
                raise RuntimeError(f"{case}, {kind}: no design was certified")
            for make in (Pandapower, PowerGridModelEstimator):
                found = Trials(make(design, net), design).measure(given.trials or make.trials)
                cells = case, kind, str(len(design.meters)), make.title, *figures(design, found)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
