"""Design, check and compare meter sets for power grids.

The jobs load on first use, so that importing this package does not import Numba or SCIP.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from placement.errors import InputError

if TYPE_CHECKING:
    from placement.files import add_to_pandapower, load_scenario
    from placement.jobs import analyze, blind_spot, blind_spots, check, compare, design, tuples
    from placement.presenting.saving import save_design
    from placement.results import Analysis, Check, Comparison, Design, Stop, Tuples
    from placement.scenario import Scenario

_HOMES = {
    "files": ["add_to_pandapower", "load_scenario"],
    "jobs": ["analyze", "blind_spot", "blind_spots", "check", "compare", "design", "tuples"],
    "presenting.saving": ["save_design"],
    "results": ["Analysis", "Check", "Comparison", "Design", "Stop", "Tuples"],
    "scenario": ["Scenario"],
}

__all__ = [
    "Analysis", "Check", "Comparison", "Design", "InputError", "Scenario", "Stop", "Tuples",
    "add_to_pandapower", "analyze", "blind_spot", "blind_spots", "check", "compare", "design",
    "load_scenario", "save_design", "tuples",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
