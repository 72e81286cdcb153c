"""What the converters of a PSS/E DC line are scheduled to feed, in MW + j MVAr."""

import math

from placement.files.networks.psse.records import Record

_CONSTANT_POWER = 1  # as MDC of a two-terminal line
_DC_VOLTAGE, _MEGAWATTS = 1, 2  # as TYPE of a voltage source converter
_POWER_FACTOR = 2  # as its MODE

Schedule = tuple[complex, complex] | tuple[None, None]
UNKNOWN = None, None


def two_terminal(row: Record) -> Schedule:
    """The rectifier and the inverter. VSCHD is the inverter's voltage plus RCOMP times the current.

    SETVL is in amperes, or in MW at the rectifier, or if it is negative at the inverter.
    """
    demand, kv = row.number("setvl"), row.number("vschd")
    line, compounding = row.number("rdc"), row.number("rcomp")
    ka = abs(demand) / 1000
    if row.whole("mdc") == _CONSTANT_POWER:
        ka = _current(abs(demand), kv, line * (demand > 0) - compounding)
    inverter = kv - compounding * ka
    if not (inverter > 0 and inverter + line * ka > 0):
        return UNKNOWN
    return _commutated(row, "r", inverter + line * ka, -ka), _commutated(row, "i", inverter, ka)


def _current(mw: float, kv: float, ohms: float) -> float:
    """The kA with which a source of `kv` and a resistance in series take `mw`; NaN if none does."""
    square = kv * kv + 4 * ohms * mw
    return 2 * mw / (kv + math.sqrt(square)) if kv > 0 and square >= 0 else math.nan


def _commutated(row: Record, end: str, kv: float, ka: float) -> complex:
    """Its taps are taken to keep the firing or extinction angle at its least.

    The power factor is then about the DC voltage over that at no load and no delay.
    """
    bridges, angle = row.number(f"nb{end}", 1), math.radians(row.number(f"anmn{end}"))
    kv -= 2 * bridges * row.number(f"rc{end}") * ka
    drop = 3 / math.pi * bridges * abs(row.number(f"xc{end}") * ka)
    factor = math.cos(angle) * kv / (kv + drop) if kv > 0 and drop >= 0 else 1
    return complex(kv * ka, -abs(kv * ka * math.tan(math.acos(factor))))


def voltage_source(row: Record) -> Schedule:
    """One converter feeds its MW. The other holds the DC voltage, and makes up all the losses."""
    types = row.whole("type1"), row.whole("type2")
    if sorted(types) != [_DC_VOLTAGE, _MEGAWATTS]:
        return UNKNOWN
    fixed, free = (1, 2) if types[0] == _MEGAWATTS else (2, 1)
    mw, kv = row.number(f"dcset{fixed}"), row.number(f"dcset{free}")
    if kv <= 0:
        return UNKNOWN
    ka = abs(mw) / kv
    losses = row.number("rdc") * ka * ka + _losses(row, 1, ka) + _losses(row, 2, ka)
    fed = {fixed: mw, free: -mw - losses}
    return _with_reactive(row, 1, fed[1]), _with_reactive(row, 2, fed[2])


def _losses(row: Record, end: int, ka: float) -> float:
    kw = row.number(f"aloss{end}") + row.number(f"bloss{end}") * 1000 * ka
    return max(kw, row.number(f"minloss{end}")) / 1000


def _with_reactive(row: Record, end: int, mw: float) -> complex:
    factor = row.number(f"acset{end}", 1)
    if row.whole(f"mode{end}", 1) != _POWER_FACTOR or not 0 < abs(factor) < 1:
        return complex(mw)
    return complex(mw, abs(mw) * math.tan(math.acos(factor)))
