"""What stands at the buses of a pandapower network, as its power flow models it."""

import math
from collections.abc import Callable
from typing import Any

from placement.files.networks.census import Census, names_of
from placement.files.networks.equipment import phasor
from placement.files.networks.pandapower.tables import Tables
from placement.files.networks.table_rows import Row
from placement.network import Appliance

KINDS: dict[str, Any] = {
    **dict.fromkeys(("load", "motor", "ward", "xward", "asymmetric_load"), "load"),
    **dict.fromkeys(("sgen", "gen", "ext_grid", "storage", "asymmetric_sgen"), "generator"),
    **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), "other"),
    **dict.fromkeys(("svc", "ssc"), "compensator"),
    "shunt": "shunt",
}

_FEEDING = ("sgen", "gen", "ext_grid", "asymmetric_sgen")  # other results are of power drawn
_BY_PHASE = ("p_{}_mw", "q_{}_mvar")

_Fields = dict[str, Any]


def thyristor_susceptance(row: Row) -> float:
    """In siemens, of a capacitor beside a reactor that thyristors switch. NaN if not given."""
    columns = ("x_l_ohm", "x_cvar_ohm", "thyristor_firing_angle_degree")
    reactor, capacitor, degrees = map(row.optional, columns)
    if not reactor or not capacitor or degrees is None:
        return math.nan
    angle = math.radians(degrees)
    return -(2 * (math.pi - angle) + math.sin(2 * angle)) / (math.pi * reactor) - 1 / capacitor


class Appliances:
    def __init__(self, tables: Tables, census: Census) -> None:
        self._tables, self._power = tables, census.power
        self._models: dict[str, Callable[[Row], _Fields]] = {
            "load": self._load,
            "motor": self._motor,
            "sgen": lambda row: {"power": self._scaled(row)},
            "storage": lambda row: {"power": self._scaled(row, sign=-1)},
            "gen": self._generator,
            "ext_grid": self._external_grid,
            "shunt": self._shunt,
            "svc": self._static_var_compensator,
            "ssc": self._statcom,
            **dict.fromkeys(("ward", "xward"), self._ward),
            **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), self._asymmetric),
            **dict.fromkeys(("vsc", "vsc_stacked", "vsc_bipolar"), lambda _: {}),
        }

    def of(self, row: Row) -> Appliance:
        bus, names = self._tables.bus(row, "bus"), names_of(row.get("name"), row)
        kind, on = KINDS[row.table], row.flag("in_service", True)
        draws = kind in ("load", "shunt")
        sign = 1 if draws or row.table in _FEEDING else -1
        solved = self._solved(row, "p_mw", "q_mvar", sign)
        return Appliance(
            bus, kind, names, in_service=on, solved=solved, **self._models[row.table](row)
        )

    def dc_terminals(self, row: Row) -> list[Appliance]:
        sent = abs(row.real("p_mw"))
        received = sent * (1 - row.real("loss_percent") / 100) - row.real("loss_mw")
        fed = (-sent, received) if row.real("p_mw") > 0 else (received, -sent)
        return [
            Appliance(
                self._tables.bus(row, f"{side}_bus"),
                "other",
                names_of(row.get("name"), row),
                self._power(mw),
                setpoint=phasor(row.optional(f"vm_{side}_pu"), 0),
                solved=self._solved(row, f"p_{side}_mw", f"q_{side}_mvar", -1),
            )
            for side, mw in zip(("from", "to"), fed, strict=True)
        ]

    def _solved(self, row: Row, active: str, reactive: str, sign: int) -> complex | None:
        mw, mvar = map(self._tables.result(row).optional, (active, reactive))
        return None if mw is None or mvar is None else self._power(sign * mw, sign * mvar)

    def _scaled(self, row: Row, sign: int = 1) -> complex | None:
        scale = sign * row.real("scaling", 1)
        return self._power(row.real("p_mw") * scale, row.real("q_mvar") * scale)

    def _load(self, row: Row) -> _Fields:
        power = self._scaled(row)

        def part(law: str, whole: complex) -> complex:
            both = row.real(f"const_{law}_percent")  # before pandapower 3.1
            p, q = (row.real(f"const_{law}_{side}_percent", both) for side in "pq")
            return complex(whole.real * p, whole.imag * q) / 100

        return {"power": power, "by_voltage": (part("i", power or 0j), part("z", power or 0j))}

    def _motor(self, row: Row) -> _Fields:
        mw = row.real("pn_mech_mw") * row.real("scaling", 1) * row.real("loading_percent", 100)
        mw /= float(row.positive("efficiency_percent", 100))
        factor = min(float(row.positive("cos_phi", 1)), 1)
        return {"power": self._power(mw, abs(mw) * math.tan(math.acos(factor)))}

    def _asymmetric(self, row: Row) -> _Fields:
        mw, mvar = (sum(row.real(c.format(phase)) for phase in "abc") for c in _BY_PHASE)
        return {"power": self._power(mw * row.real("scaling", 1), mvar * row.real("scaling", 1))}

    def _ward(self, row: Row) -> _Fields:
        fixed = row.real("pz_mw"), row.real("qz_mvar")
        return {
            "power": self._power(row.real("ps_mw") + fixed[0], row.real("qs_mvar") + fixed[1]),
            "by_voltage": (0j, self._power(*fixed) or 0j),
            "setpoint": phasor(row.optional("vm_pu"), 0),
            "behind": self._impedance(row),
        }

    def _generator(self, row: Row) -> _Fields:
        return {"power": self._scaled(row), "setpoint": phasor(row.optional("vm_pu"), 0)}

    def _external_grid(self, row: Row) -> _Fields:
        return {"setpoint": phasor(row.real("vm_pu", 1), row.real("va_degree"))}

    def _shunt(self, row: Row) -> _Fields:
        size: Row | None = row
        scale = row.real("step", 1)
        if row.flag("step_dependency_table", False):
            size, scale = self._tables.at_step(row, "shunt_characteristic_table", "step"), 1
        if kv := row.optional("vn_kv"):
            scale *= (float(self._tables.kv(row, "bus")) / kv) ** 2
        return {
            "power": size and self._power(size.real("p_mw") * scale, size.real("q_mvar") * scale)
        }

    def _static_var_compensator(self, row: Row) -> _Fields:
        if row.flag("controllable", True):
            return {"setpoint": phasor(row.optional("set_vm_pu"), 0)}
        kv = float(self._tables.kv(row, "bus"))
        power = self._power(0, thyristor_susceptance(row) * kv**2)
        return {"power": power, "by_voltage": (0j, power or 0j)}

    def _statcom(self, row: Row) -> _Fields:
        if row.flag("controllable", True):
            return {"setpoint": phasor(row.optional("set_vm_pu"), 0)}
        return {
            "setpoint": phasor(row.optional("vm_internal_pu"), 0),
            "behind": self._impedance(row),
        }

    def _impedance(self, row: Row) -> complex:
        return complex(row.real("r_ohm"), row.real("x_ohm")) / self._tables.ohms(row, "bus")
