"""pandapower's and power-grid-model's estimators, fed by our exports, and a judge of their errors.

An estimator's `run` takes one row of errors for each draw, in sigmas, with a column for each of
its `names`. It gives the complex voltages at the net's buses, and NaN where it does not converge.
"""

import copy
import json
from contextlib import suppress

import numpy as np
import pandapower
import pandapower.estimation
from power_grid_model import PowerGridModel
from power_grid_model.utils import json_deserialize

from placement.files import add_to_pandapower, to_power_grid_model

ITERATIONS, TOLERANCE = 50, 1e-6


class Truth:
    """A net in one condition, with pandapower's own power flow, admittances and ratings.

    The net has one slack, and only lines and two-winding transformers.
    """

    def __init__(self, net, condition):
        self.net = net = copy.deepcopy(net)
        self.condition = condition.name or None
        net.load.scaling *= condition.load
        for table in (net.gen, net.sgen):
            table.scaling *= condition.generation
        pandapower.runpp(net, numba=False)
        self.voltages = phasors(net.res_bus.loc[net.bus.index])
        self.slack = net.bus.index.get_loc(net.ext_grid.bus.iloc[0])
        columns = net["_pd2ppc_lookups"]["bus"][net.bus.index]
        self.from_admittance = net["_ppc"]["internal"]["Yf"][:, columns]
        line, trafo = net.line[net.line.in_service], net.trafo[net.trafo.in_service]
        self.from_bus = net.bus.index.get_indexer([*line.from_bus, *trafo.hv_bus])
        kiloamperes = np.append(line.max_i_ka, trafo.sn_mva / trafo.vn_hv_kv / np.sqrt(3))
        self.ratings = kiloamperes * np.sqrt(3) * net.bus.vn_kv.to_numpy()[self.from_bus]
        self.ratings /= net.sn_mva

    def errors(self, estimates, true=None):
        """By the name of a figure, the error of each of its quantities in each draw.

        Args:
            true: the voltages of each draw, if they are not those of the power flow.
        """
        true = self.voltages[None] if true is None else true
        turn = np.angle(true[:, [self.slack]]) - np.angle(estimates[:, [self.slack]])
        estimates = estimates * np.exp(1j * turn)
        (flow, current), (true_flow, true_current) = map(self.at_from_ends, (estimates, true))
        turned = (current - true_current) * np.exp(-1j * np.angle(true_current)) / self.ratings
        return {
            "voltage": abs(estimates) - abs(true),
            "flow": np.hstack(((flow - true_flow).real, (flow - true_flow).imag)),
            "loading": np.hstack((turned.real, turned.imag)),
        }

    def at_from_ends(self, voltages):
        current = voltages @ self.from_admittance.T
        return voltages[:, self.from_bus] * current.conj(), current


def phasors(results):
    return results.vm_pu.to_numpy() * np.exp(1j * np.radians(results.va_degree.to_numpy()))


class Pandapower:
    title = "pandapower"

    def __init__(self, design, truth):
        self.net = copy.deepcopy(truth.net)
        add_to_pandapower(design, self.net, condition=truth.condition)
        self.table = self.net.measurement.copy()
        self.names = self.table.name.to_numpy(str)

    def run(self, errors):
        voltages = np.full((len(errors), len(self.net.bus)), np.nan, complex)
        for draw, error in enumerate(errors):
            self.net.measurement["value"] = self.table.value + error * self.table.std_dev
            with suppress(UserWarning):  # too few measurements
                outcome = pandapower.estimation.estimate(
                    self.net, tolerance=TOLERANCE, maximum_iterations=ITERATIONS
                )
                if outcome["success"]:
                    voltages[draw] = phasors(self.net.res_bus_est.loc[self.net.bus.index])
        return voltages


class PowerGridModelEstimator:
    """By Newton-Raphson, with all the draws in one batch."""

    title = "power-grid-model"
    READINGS = (("sym_power_sensor", "p"), ("sym_power_sensor", "q"), ("sym_voltage_sensor", "u"))

    def __init__(self, design, truth):
        def exported(results=None):
            document = to_power_grid_model(design, results, condition=truth.condition)
            return document["data"], json_deserialize(json.dumps(document))

        rows, self.data = exported(PowerGridModel(exported()[1]).calculate_power_flow())
        self.sensors = {
            table: np.array([row["name"] for row in rows[table]]) for table, _ in self.READINGS
        }
        self.names = np.concatenate([self.sensors[table] for table, _ in self.READINGS])
        self.values, self.sigmas = (
            np.concatenate([self.data[table][f"{of}_{field}"] for table, of in self.READINGS])
            for field in ("measured", "sigma")
        )
        nodes = self.data["node"]["id"].tolist()
        self.nodes = [nodes.index(bus) for bus in truth.net.bus.index]

    def run(self, errors):
        return self.voltages(self.estimate(self.values + errors * self.sigmas))

    def residuals(self, errors):
        """Those of each reading, in sigmas."""
        output = self.estimate(self.values + errors * self.sigmas, self.sensors)
        return np.hstack([output[t][f"{of}_residual"] for t, of in self.READINGS]) / self.sigmas

    def estimate(self, readings, tables=("node",)):
        update, first = {table: {} for table in self.sensors}, 0
        for table, of in self.READINGS:
            last = first + len(self.data[table])
            update[table][f"{of}_measured"] = np.ascontiguousarray(readings[:, first:last])
            first = last
        model = PowerGridModel(self.data)
        output = model.calculate_state_estimation(
            update_data=update,
            calculation_method="newton_raphson",
            max_iterations=ITERATIONS,
            error_tolerance=TOLERANCE,
            output_component_types=list(tables),
            continue_on_batch_error=True,
        )
        if model.batch_error:
            for rows in output.values():
                for field in (name for name in rows.dtype.names if rows.dtype[name].kind == "f"):
                    rows[field][model.batch_error.failed_scenarios] = np.nan
        return output

    def voltages(self, output):
        nodes = output["node"][:, self.nodes]
        return nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
