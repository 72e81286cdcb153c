"""The short module names, such as ``ckt_core.grid``, under which programs import public types."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "bounds": "methods.bounds",
    "certificate": "robustness.breaches",
    "cuts": "robustness.cuts",
    "darkness": "observability.blind_spots",
    "grid": "model.grid",
    "guard": "robustness.guard",
    "metering": "model.metering",
    "rules": "robustness.rules",
    "runner": "running.runner",
    "scip": "running.scip",
    "tuples": "methods.listing",
}


class _Finder(MetaPathFinder, Loader):
    """Imports the real module when its alias is asked for, and no sooner."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, alias = name.partition(".")
        return ModuleSpec(name, self) if package == "ckt_core" and alias in MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        alias = module.__name__.partition(".")[2]
        sys.modules[module.__name__] = import_module(f"ckt_core.{MODULES[alias]}")


sys.meta_path.append(_Finder())
