"""Critical tuples of meters in a power grid: the sets whose loss blinds the state estimator.

Build a `Grid` and a `Metering`, then ask for `indices`, `critical_tuples` or a `blind_spot`.
`Rule`, `breaches`, `Guard`, `Separator` and `branch_and_cut` are the parts of a design method.
The `Covariance` of a `DcModel` or an `AcModel` says how precisely a set estimates.
A `Circuit` is the AC model of a grid, and `power_flow` finds its voltages.
Names load on first use, so that importing this package does not import Numba or SCIP.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ckt_core import aliases

if TYPE_CHECKING:
    from ckt_core.arrays import Lists
    from ckt_core.methods.bounds import Indices
    from ckt_core.methods.choice import indices
    from ckt_core.methods.listing import TooManyTuplesError, critical_tuples
    from ckt_core.model.equations import Kind
    from ckt_core.model.grid import Grid
    from ckt_core.model.metering import Metering
    from ckt_core.observability.blind_spots import BlindSpot, blind_spot
    from ckt_core.observability.growth import merges
    from ckt_core.powerflow.circuit import Circuit
    from ckt_core.powerflow.newton import power_flow
    from ckt_core.powerflow.start import flat_start
    from ckt_core.precision.ac import AcKind, AcModel, AcQuantities
    from ckt_core.precision.bad_data import bad_data
    from ckt_core.precision.covariance import Covariance
    from ckt_core.precision.dc import DcModel
    from ckt_core.precision.deficits import Deficits
    from ckt_core.precision.estimator import (
        ByKind,
        Estimator,
        Limits,
        Miss,
        Patch,
        misses,
        worst_loss,
    )
    from ckt_core.precision.grids import Sensors
    from ckt_core.precision.local_block import LocalBlock, Neighbourhood, Offer
    from ckt_core.precision.losses import Excuses, limit_violations, worst_violation
    from ckt_core.precision.model import Constraint, LimitViolation
    from ckt_core.precision.weak_spots import CoverCut, WeakSpots
    from ckt_core.precision.weakness import OnOffer, Weakness
    from ckt_core.robustness.breaches import breaches
    from ckt_core.robustness.cuts import Cut, Separator
    from ckt_core.robustness.guard import Guard
    from ckt_core.robustness.rules import Breach, Rule
    from ckt_core.running.hitting import hitting_set
    from ckt_core.running.runner import OutOfTimeError, Runner
    from ckt_core.running.scip import Program, Row, branch_and_cut

_HOMES = {
    "arrays": ["Lists"],
    "model.grid": ["Grid"],
    "model.equations": ["Kind"],
    "model.metering": ["Metering"],
    "observability.blind_spots": ["BlindSpot", "blind_spot"],
    "observability.growth": ["merges"],
    "methods.bounds": ["Indices"],
    "methods.choice": ["indices"],
    "methods.listing": ["TooManyTuplesError", "critical_tuples"],
    "robustness.rules": ["Breach", "Rule"],
    "robustness.breaches": ["breaches"],
    "robustness.guard": ["Guard"],
    "robustness.cuts": ["Cut", "Separator"],
    "powerflow.circuit": ["Circuit"],
    "powerflow.start": ["flat_start"],
    "powerflow.newton": ["power_flow"],
    "precision.ac": ["AcKind", "AcModel", "AcQuantities"],
    "precision.bad_data": ["bad_data"],
    "precision.covariance": ["Covariance"],
    "precision.dc": ["DcModel"],
    "precision.estimator": [
        "ByKind",
        "Estimator",
        "Limits",
        "Miss",
        "Patch",
        "misses",
        "worst_loss",
    ],
    "precision.grids": ["Sensors"],
    "precision.local_block": ["LocalBlock", "Neighbourhood", "Offer"],
    "precision.losses": ["Excuses", "limit_violations", "worst_violation"],
    "precision.model": ["Constraint", "LimitViolation"],
    "precision.weak_spots": ["CoverCut", "WeakSpots"],
    "precision.weakness": ["OnOffer", "Weakness"],
    "precision.deficits": ["Deficits"],
    "running.hitting": ["hitting_set"],
    "running.runner": ["OutOfTimeError", "Runner"],
    "running.scip": ["Program", "Row", "branch_and_cut"],
}

__all__ = [
    "AcKind",
    "AcModel",
    "AcQuantities",
    "BlindSpot",
    "Breach",
    "ByKind",
    "Circuit",
    "Constraint",
    "Covariance",
    "CoverCut",
    "Cut",
    "DcModel",
    "Deficits",
    "Estimator",
    "Excuses",
    "Grid",
    "Guard",
    "Indices",
    "Kind",
    "LimitViolation",
    "Limits",
    "Lists",
    "LocalBlock",
    "Metering",
    "Miss",
    "Neighbourhood",
    "Offer",
    "OnOffer",
    "OutOfTimeError",
    "Patch",
    "Program",
    "Row",
    "Rule",
    "Runner",
    "Sensors",
    "Separator",
    "TooManyTuplesError",
    "WeakSpots",
    "Weakness",
    "bad_data",
    "blind_spot",
    "branch_and_cut",
    "breaches",
    "critical_tuples",
    "flat_start",
    "hitting_set",
    "indices",
    "limit_violations",
    "merges",
    "misses",
    "power_flow",
    "worst_loss",
    "worst_violation",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in aliases.MODULES:
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
