"""Deviations in the units that planners speak."""

import math

from placement.network import Network


def digits(value: float) -> str:
    """Three significant digits, written out unless the number is tiny or vast."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1e3 <= rounded < 1e10 else f"{rounded:g}"


def power(per_unit: float, network: Network) -> str:
    """In MW where the base is known, or in kW if that reads better."""
    if not network.base_mva:
        return f"{digits(per_unit)} pu"
    megawatts = per_unit * network.base_mva
    return f"{digits(1000 * megawatts)} kW" if 0 < megawatts < 0.1 else f"{digits(megawatts)} MW"


def figure(of: str, value: float, network: Network) -> str:
    """Of an ``angle``, a ``voltage``, a ``loading``, or a power, which may be ``reactive``."""
    if of in ("angle", "voltage", "loading"):
        return degrees(value) if of == "angle" else f"{digits(100 * value)}%"
    words = power(value, network)
    return words.replace("W", "VAr") if of.startswith("reactive") else words


def degrees(radians: float) -> str:
    return f"{digits(math.degrees(radians))} degrees"
