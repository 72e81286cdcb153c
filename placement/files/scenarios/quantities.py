"""Figures in the user's units, as the model takes them: per unit, radians and shares."""

import math

from placement.files.common.log import Log, quoted, refusal
from placement.files.language.keys import SIGMA_UNITS
from placement.files.language.value_types import Sigma
from placement.files.networks.census import USUAL_BASE_MVA
from placement.files.networks.equipment import base_amperes
from placement.network import Bus, Network

_MEGAWATTS = {"MW": 1.0, "kW": 1e-3, "MVAr": 1.0, "kVAr": 1e-3}
_KILOVOLTS = {"kV": 1.0, "V": 1e-3}
_AMPERES = {"A": 1.0, "kA": 1e3}


def in_model_units(number: float, unit: str, network: Network) -> float:
    """A figure that holds for the whole network."""
    if unit in _KILOVOLTS:
        return number * _KILOVOLTS[unit] / _only_level(network)
    if unit == "%":
        return number / 100
    if unit not in _MEGAWATTS:
        return number if unit in ("", "pu", "rad") else math.radians(number)
    if not network.base_mva:
        mend = "Give it in per unit, or give the network a 'base_mva'."
        raise refusal(f"The network has no base power, so {number:g} {unit} is unclear.", mend)
    return number * _MEGAWATTS[unit] / network.base_mva


def _only_level(network: Network) -> float:
    buses = network.case.buses if network.case else ()
    levels = {bus.kv for bus in buses if bus.in_service and not bus.star}
    if len(levels) != 1 or not (level := levels.pop()):
        mend = "Give it in per unit or in %."
        raise refusal("The buses share no nominal voltage, so a figure in kV is unclear.", mend)
    return level


def sigma_of_kind(sigma: Sigma, kind: str, network: Network) -> Sigma:
    """The same in per unit or radians, but for amperes, which depend on each meter's bus."""
    _check(sigma, kind)
    if sigma.unit in _AMPERES:
        return sigma
    return Sigma(in_model_units(sigma.number, sigma.unit, network), "", sigma.percent)


def sigma_at(sigma: Sigma, kind: str, bus: Bus, network: Network, log: Log) -> tuple[float, float]:
    """A meter's `Meter.sigma` and `Meter.share`. A voltage's percentage is of its nominal value."""
    _check(sigma, kind)
    number, unit, percent = sigma
    if unit in _MEGAWATTS:
        number = number * _MEGAWATTS[unit] / _base_mva(network, log)
    elif unit not in _KILOVOLTS and unit not in _AMPERES:
        number = in_model_units(number, unit, network)
    elif not bus.kv:
        message = f"Bus {bus.id} has no nominal voltage, so a sigma in {unit} is unclear."
        raise refusal(message, "Give it in per unit or in %.")
    elif unit in _KILOVOLTS:
        number = number * _KILOVOLTS[unit] / bus.kv
    else:
        number = number * _AMPERES[unit] / base_amperes(_base_mva(network, log), bus.kv)
    return (number + percent / 100, 0.0) if kind == "voltage" else (number, percent / 100)


def _check(sigma: Sigma, kind: str) -> None:
    unit = "%" if sigma.percent and kind == "angle" else sigma.unit
    if unit and unit not in SIGMA_UNITS[kind] and (unit, kind) != ("pu", "angle"):
        mend = f"Give it in {' or '.join(SIGMA_UNITS[kind])}."
        raise refusal(f"A sigma in {quoted(unit)} does not suit {kind} meters.", mend)


def _base_mva(network: Network, log: Log) -> float:
    warning = f"The network has no 'base_mva', so sigmas in MW are taken on {USUAL_BASE_MVA} MVA."
    if network.base_mva is None and warning not in log.warnings:
        log.warnings.append(warning)
    return network.base_mva or USUAL_BASE_MVA
