"""What stands at the buses of a PowSyBl network."""

import math
from collections.abc import Iterator
from typing import Any

from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import holding
from placement.files.networks.powsybl.buses import Buses, End, Notes
from placement.files.networks.powsybl.library import Fields, Model
from placement.network import Appliance


class Injections:
    def __init__(self, model: Model, notes: Notes, buses: Buses, census: Census) -> None:
        self._model, self._notes, self._buses, self._census = model, notes, buses, census
        self._bus = {str(bus.id): bus for bus in census.buses}

    def all(self) -> Iterator[tuple[End, Appliance]]:
        models = {
            "loads": self._load,
            "generators": self._generator,
            "batteries": self._generator,
            "static_var_compensators": self._static_var_compensator,
            "vsc_converter_stations": self._converter,
            "lcc_converter_stations": self._converter,
            "shunt_compensators": self._shunt,
        }
        for table, model in models.items():
            for key, row in self._model.table(table).items():
                yield (key, 1), model(key, row)
        for key, row in self._model.table("boundary_lines").items():
            if not row["paired"]:
                yield (key, 1), self._boundary_line(key, row)

    def at(
        self, end: End, kind: Any, power: complex | None, row: Fields, **model: Any
    ) -> Appliance:
        """PowSyBl's results are of power drawn."""
        solved = self._census.power(row.get("p", math.nan), row.get("q", math.nan))
        if solved is not None and kind not in ("load", "shunt"):
            solved = -solved if solved or kind != "other" else None  # CGMES fills a gap with 0
        names, on = names_of(row.get("name"), end[0]), not self._buses.why_cut_off(end)
        return Appliance(self._buses.at(end), kind, names, power, on, solved=solved, **model)

    def power(self, mw: float, mvar: float) -> complex | None:
        """A generator that holds a voltage has no set MVAr."""
        return self._census.power(mw, 0.0 if math.isnan(mvar) else mvar)

    def _load(self, key: str, row: Fields) -> Appliance:
        if key not in self._notes.sizes:
            return self.at((key, 1), "load", self.power(row["p0"], row["q0"]), row)
        drawn = self._notes.sizes[key]
        return self.at((key, 1), "generator", drawn and self.power(-drawn[0], -drawn[1]), row)

    def _generator(self, key: str, row: Fields) -> Appliance:
        control = self._control(key, row) if row.get("voltage_regulator_on") else {}
        power = self.power(row["target_p"], row["target_q"])
        return self.at((key, 1), "generator", power, row, **control)

    def _static_var_compensator(self, key: str, row: Fields) -> Appliance:
        if row["regulating"] and row["regulation_mode"] == "VOLTAGE":
            return self.at((key, 1), "compensator", None, row, **self._control(key, row))
        power = self.power(0, -row["target_q"] if row["regulating"] else 0)
        return self.at((key, 1), "compensator", power, row)

    def _converter(self, key: str, row: Fields) -> Appliance:
        mw = self._dc_transfer(key, row["hvdc_line_id"])
        if "power_factor" in row:
            mvar = -abs(mw) * math.tan(math.acos(min(abs(row["power_factor"]), 1)))
            return self.at((key, 1), "other", self.power(mw, mvar), row)
        control = self._control(key, row) if row["voltage_regulator_on"] else {}
        return self.at((key, 1), "other", self.power(mw, row["target_q"]), row, **control)

    def _dc_transfer(self, station: str, line_id: str) -> float:
        """The MW that a converter feeds. The set point is what the rectifier draws."""
        if not (line := self._model.table("hvdc_lines").get(line_id)):
            return math.nan
        if not (line["connected1"] and line["connected2"]):
            return 0.0
        stations = [line["converter_station1_id"], line["converter_station2_id"]]
        if line["converters_mode"] != "SIDE_1_RECTIFIER_SIDE_2_INVERTER":
            stations.reverse()
        if station == stations[0]:
            return -float(line["target_p"])
        tables = (self._model.table(f"{kind}_converter_stations") for kind in ("vsc", "lcc"))
        kept = {k: 1 - t[k]["loss_factor"] / 100 for t in tables for k in stations if k in t}
        sent = line["target_p"] * kept.get(stations[0], 1)
        return float((sent - line["r"] * (sent / line["nominal_v"]) ** 2) * kept[station])

    def _shunt(self, key: str, row: Fields) -> Appliance:
        """One without losses that a controller switches is a compensator."""
        square = self._buses.kv((key, 1)) ** 2
        g, b = (row.get(part, math.inf) for part in "gb")  # not known without a number of sections
        drawn = self._census.power(0.0 if math.isnan(g) else g * square, -b * square)
        row = row | {"p": 0.0} if math.isnan(row["p"]) and not (drawn and drawn.real) else row
        if row["voltage_regulation_on"] and drawn is not None and not drawn.real:
            return self.at((key, 1), "compensator", -drawn, row, by_voltage=(0j, -drawn))
        return self.at((key, 1), "shunt", drawn, row)

    def _boundary_line(self, key: str, row: Fields) -> Appliance:
        """A line that leaves the model is a shunt, and then a load behind an impedance."""
        ohms = self._buses.kv((key, 1)) ** 2 / self._census.base_mva
        shunt, power = -complex(row["g"], -row["b"]) * ohms, self.power(-row["p0"], -row["q0"])
        far = self._model.table("boundary_lines_generation").get(key)
        if power is not None and far:
            power += self.power(far["target_p"], far["target_q"]) or 0
        model = {"behind": complex(row["r"], row["x"]) / ohms, "by_voltage": (0j, shunt)}
        return self.at((key, 1), "other", None if power is None else power + shunt, row, **model)

    def _control(self, key: str, row: Fields) -> dict[str, Any]:
        regulated = self._model.table("buses").get(row["regulated_bus_id"])
        kv = self._buses.kv((key, 1))
        if regulated:
            kv = self._model.table("voltage_levels")[regulated["voltage_level_id"]]["nominal_v"]
        is_remote = row["regulated_bus_id"] != row["bus_id"]
        other = self._buses.of_node(row["regulated_bus_id"]) or "" if is_remote else None
        return holding(self._bus[self._buses.at((key, 1))], row["target_v"] / kv, other)
