"""Critical tuples of meters in a power grid: the sets whose loss blinds the state estimator.

Build a `Grid` and a `Metering`, then ask for `indices`, `critical_tuples` or a `blind_spot`.
`Rule`, `breaches`, `Guard`, `Separator` and `branch_and_cut` are the parts of a design method.
Names load on first use, so that importing this package does not import Numba or SCIP.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ckt_core.arrays import Lists
    from ckt_core.bounds import Indices
    from ckt_core.certificate import breaches
    from ckt_core.cuts import Cut, Separator
    from ckt_core.darkness import BlindSpot, blind_spot
    from ckt_core.grid import Grid
    from ckt_core.guard import Guard
    from ckt_core.metering import Kind, Metering
    from ckt_core.methods import indices
    from ckt_core.rules import Breach, Rule
    from ckt_core.runner import OutOfTimeError, Runner
    from ckt_core.scip import Program, Row, branch_and_cut
    from ckt_core.tuples import TooManyTuplesError, critical_tuples

_HOMES = {
    "arrays": ["Lists"],
    "bounds": ["Indices"],
    "certificate": ["breaches"],
    "cuts": ["Cut", "Separator"],
    "darkness": ["BlindSpot", "blind_spot"],
    "grid": ["Grid"],
    "guard": ["Guard"],
    "methods": ["indices"],
    "metering": ["Kind", "Metering"],
    "rules": ["Breach", "Rule"],
    "runner": ["OutOfTimeError", "Runner"],
    "scip": ["Program", "Row", "branch_and_cut"],
    "tuples": ["TooManyTuplesError", "critical_tuples"],
}

__all__ = [
    "BlindSpot", "Breach", "Cut", "Grid", "Guard", "Indices", "Kind", "Lists", "Metering",
    "OutOfTimeError", "Program", "Row", "Rule", "Runner", "Separator", "TooManyTuplesError",
    "blind_spot", "branch_and_cut", "breaches", "critical_tuples", "indices",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
