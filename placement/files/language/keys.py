"""Every key of a scenario, stated once for both the reader and the JSON Schema."""

from typing import Any

from placement.files.language.network_keys import INLINE_NETWORK
from placement.files.language.target_keys import ANGLE_UNITS, POWER_UNITS, REQUIREMENT
from placement.files.language.value_types import (
    Accuracy,
    Amount,
    Either,
    Flag,
    Many,
    Measure,
    Named,
    Object,
    Record,
    Shape,
    Share,
    Text,
    Whole,
    Word,
)
from placement.scenario import STRATEGIES

FORMAT = 1
SIGMA_UNITS = {
    "injection": (*POWER_UNITS, "pu"),
    "flow": (*POWER_UNITS, "pu"),
    "angle": ANGLE_UNITS,
    "voltage": ("kV", "V", "pu"),
    "current": ("A", "kA", "pu"),
}
KINDS = tuple(SIGMA_UNITS)
PRESETS = (
    *("full", "full-both-ends", "flows", "injections", "angles", "voltages", "currents"),
    *("pmus", "smart-meters", "feeder-heads", "none"),
)
BLANKS = ("-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "nan", "none", "null")

_BUS = Text("a bus")
_NAME = Text("a name")
_COST = Amount()
SIGMA = Amount(positive=True)
_ANY_SIGMA = Accuracy(*dict.fromkeys(unit for units in SIGMA_UNITS.values() for unit in units))
_SELECTION = Many(Text("a name or a location", ("all", "none")))

METER_KEYS: dict[str, tuple[Shape, str]] = {
    "at": (Text("a location"), "The location: P4, P2-5, P2-5#2, A4, Q4, S2-5, V4 or I2-5."),
    "kind": (Word(*KINDS), "With 'bus', in place of 'at'."),
    "bus": (_BUS, "The bus where it stands."),
    "to": (_BUS, "For a flow, the bus at the far end."),
    "circuit": (Whole(1, 1000), "For a flow, which of the branches between the two buses."),
    "ckt": (_NAME, "For a flow, the network file's own circuit id."),
    "station": (_NAME, "The substation where it stands, in place of 'bus'."),
    "kv": (Amount(positive=True), "With 'station': the nominal voltage where it stands."),
    "device": (_NAME, "The branch, load or generator that it measures, by its name."),
    "side": (_NAME, "With 'device': which end of it, as from, to, hv, mv or lv."),
    "name": (_NAME, "Default: the location."),
    "cost": (_COST, "Wins over 'costs'."),
    "unit": (_NAME, "The RTU, link or PMU that it fails with."),
    "groups": (Many(_NAME), "The groups that it fails with."),
    "protected": (Flag(), "It cannot fail."),
    "sigma": (_ANY_SIGMA, "Standard deviation of its error, such as 0.01 or 1% + 0.05 kW."),
    "reactive_sigma": (SIGMA, "For an S meter, that of its reactive reading. Default: 'sigma'."),
    "part_of": (_NAME, "Meters that share this name add up to one injection."),
}
_COLUMNS = Named(_NAME), "For a meter list: what each heading means, such as {Zustand: status}."
FILE_KEYS: dict[str, tuple[Shape, str]] = {
    "file": (Text("a path"), "A file of meters, in place of one meter."),
    "sheet": (_NAME, "With 'file': the sheet of the workbook."),
    "encoding": (_NAME, "With 'file': the code page of a CSV file, such as cp1250."),
    "decimal": (Word("point", "comma"), "With 'file': its decimal mark, where that is in doubt."),
    "columns": _COLUMNS,
    "words": (Named(_NAME), "With 'file': what a status or a quantity means: {Ein: active}."),
}
METER = Record(METER_KEYS | FILE_KEYS, blanks=tuple(METER_KEYS))
_METERS = Many(Either(Text("a preset, a location, a file", PRESETS), METER, Object()))

_COSTS = Record(
    {kind: (_COST, f"Of one {kind} meter. Default: 1.") for kind in KINDS}
    | {
        "pmu": (_COST, "Of one PMU with all its channels. Default: 1."),
        "smart_meter": (_COST, "Of one smart meter, with its S and its V. Default: 1."),
        "unit": (_COST, "Of any other unit, paid once. Default: 0."),
        "meters": (Named(_COST), "Of single meters, by name or location."),
    }
)

_UNIT = Record(
    {
        "cost": (_COST, "Paid once, beside the cost of each of its meters."),
        "whole": (Flag(), "A design takes all of its meters or none."),
    }
)

_SIGMAS = Record(
    {
        kind: (Accuracy(*units), f"Of {kind} meters. Default: 0.01.")
        for kind, units in SIGMA_UNITS.items()
    }
)

_FACTOR = Share(0, 100, plain=5)
_SWITCHED = Many(Text("a branch or a switch"))
_CONDITION = Record(
    {
        "load": (_FACTOR, "Scales the P and Q of every load, such as 10%."),
        "generation": (_FACTOR, "Scales the P and Q of every generator but the slack."),
        "open": (_SWITCHED, "Branches, switches and couplers that are open."),
        "close": (_SWITCHED, "Those that are closed."),
    }
)

_HARDEN = Record(
    {
        "meter": (_COST, "Of making one meter unable to fail."),
        "unit": (_COST, "Of making one unit unable to fail, even with its group."),
    }
)

_VARIANT_KEYS: dict[str, tuple[Shape, str]] = {
    "model": (
        Word("dc", "ac", "decoupled"),
        "ac and decoupled add reactive power and voltage magnitudes. Default: dc.",
    ),
    "meters": (_METERS, "Installed today. Default: the network file's own, or else full."),
    "candidates": (_METERS, "What may be added. Default: full, less what is installed."),
    "removable": (_SELECTION, "Installed meters that a design may drop. Default: none."),
    "protected": (_SELECTION, "Meters and candidates that cannot fail."),
    "forbidden": (Many(Text("a location, a bus or a branch")), "Where nothing may be added."),
    "copies": (Whole(1, 10), "Candidate presets fill each location to this many. Default: 1."),
    "pmu_channels": (Whole(0, 1000), "The most flows that a candidate PMU can measure."),
    "units": (
        Many(Either(Word("by-bus", "by-substation", "none"), Named(Either(_COST, _UNIT)))),
        "by-bus or by-substation for a unit at each, the costs of named units, or a list of both.",
    ),
    "groups": (
        Either(Named(Many(Text("a unit or a meter"))), Word("none")),
        "What else fails together, such as the RTUs on one link. Groups may overlap.",
    ),
    "harden": (
        Either(_HARDEN, Word("none")),
        "What a design may make unable to fail, and its cost.",
    ),
    "conditions": (
        Either(Named(_CONDITION, blanks=True), Word("none")),
        "Load cases and switching states in each of which the target must hold.",
    ),
    "zero_injection": (Many(Text("a bus", ("auto", "none"))), "Buses known not to inject."),
    "forecasts": (
        Either(Measure("%"), Word("none")),
        "A free pseudo-measurement at each load and generator, with this error: 30%.",
    ),
    "areas": (Named(Many(_BUS)), "Named groups of buses, beside those of the network file."),
    "costs": (_COSTS, "What meters and units cost."),
    "sigma": (_SIGMAS, "Standard deviations of the meters' errors, such as {flow: 1% + 5 kW}."),
    "target": (Many(REQUIREMENT), "What the set must survive. Default: k = 2."),
    "budget": (_COST, "A limit on added cost. A design reaches the highest k that it allows."),
    "stages": (Many(_COST), "The budgets by which a design is split, such as [40, 40, 40]."),
    "strategy": (Word(*STRATEGIES), "How to search. Default: auto."),
    "seed": (Whole(0, 2**32 - 1), "The same seed gives the same design. Default: 0."),
}

SCENARIO = Record(
    {
        "format": (Whole(FORMAT, FORMAT), "The version of this syntax."),
        "network": (
            Either(Text("a case name, a file"), INLINE_NETWORK, Object()),
            "Give a MATPOWER case name, a network file, or 'branches'.",
        ),
        **_VARIANT_KEYS,
        "columns": _COLUMNS,
        "variants": (Named(Record(_VARIANT_KEYS)), "Named alternatives for 'placement compare'."),
    },
    required=("network",),
)


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file, for editors."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Meter placement scenario",
        **SCENARIO.schema(),
    }
