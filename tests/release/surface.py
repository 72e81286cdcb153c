"""What a program can rely on: public names, their arguments and fields, and the options.

Run this file at a release to record what is new in it: ``python surface.py surface3.json``.
"""

import dataclasses
import enum
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import ckt_core
import placement
import placement.files
from placement.cli import main

RETURNED_TYPES = {
    "ckt_core.arrays": ["Lists"],
    "ckt_core.bounds": ["Indices"],
    "ckt_core.certificate": ["Breaches"],
    "ckt_core.cuts": ["Cut"],
    "ckt_core.darkness": ["BlindSpot"],
    "ckt_core.grid": ["Grid"],
    "ckt_core.metering": ["Kind", "Metering"],
    "ckt_core.rules": ["Breach"],
    "ckt_core.runner": ["Runner"],
    "ckt_core.scip": ["Outcome"],
    "ckt_core.tuples": ["TupleList"],
    "placement.errors": ["Fault"],
    "placement.network": ["Ignored", "Network"],
    "placement.results": [
        *("BlindSpot", "MeterIndex", "Quality", "Result", "Shortfall", "Step", "Violation"),
        *("BadData", "Best", "Excess", "Stage"),
    ],
    "placement.scenario": ["Meter", "Requirement", "Unit", "Within"],
}


def arguments(function):
    """Each argument as its name, its position if it has one, and its default."""
    found = {}
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        position = None if p.kind == p.KEYWORD_ONLY else place
        default = repr(p.default) if isinstance(p.default, str | float | int | None) else "optional"
        found[p.name] = [position, "required" if p.default is p.empty else default]
    return found


def describe(name, thing):
    if inspect.isfunction(thing):
        yield name, arguments(thing)
    elif isinstance(thing, enum.EnumType):
        yield from ((f"{name}.{member.name}={member.value}", {}) for member in thing)
    elif inspect.isclass(thing):
        built = inspect.isfunction(thing.__init__) or issubclass(thing, tuple)
        yield name, arguments(thing) if built else {}
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        yield from ((f"{name}.{field.name}", {}) for field in fields)
        for base in thing.__mro__:
            ours = base.__module__.startswith(("ckt_core", "placement"))
            for member in (m for m in vars(base) if ours and not m.startswith("_")):
                value = getattr(thing, member)
                yield f"{name}.{member}", arguments(value) if callable(value) else {}


def surface():
    homes = {module.__name__: module.__all__ for module in (ckt_core, placement, placement.files)}
    found = {}
    for home, names in (homes | RETURNED_TYPES).items():
        for name in names:
            found |= describe(f"{home}.{name}", getattr(import_module(home), name))
    for name, command in main.commands.items():
        for option in command.params:
            for flag in option.opts:
                choices = getattr(option.type, "choices", [""])
                found |= {f"placement {name} {flag} {choice}".strip(): {} for choice in choices}
    return found


def recorded():
    """Each name of each release, with its arguments."""
    files = sorted(Path(__file__).parent.glob("surface*.json"))
    return [entry for file in files for entry in json.loads(file.read_text()).items()]


if __name__ == "__main__":
    known = recorded()
    new = (entry for entry in surface().items() if entry not in known)
    lines = (f"{json.dumps(name)}: {json.dumps(given)}" for name, given in new)
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
