"""The keys of one requirement of a target."""

from placement.files.language.value_types import (
    Amount,
    Either,
    Many,
    Measure,
    Record,
    Share,
    Text,
    Whole,
    Word,
)

HIGHEST_K = 1000
POWER_UNITS = "MW", "kW", "MVAr", "kVAr"
ANGLE_UNITS = "deg", "degrees", "\N{DEGREE SIGN}", "rad"
LIMITS = {
    "flow": Measure(*POWER_UNITS, "pu"),
    "angle": Measure(*ANGLE_UNITS),
    "voltage": Measure("%", "kV", "pu"),
    "loading": Measure("%"),
}

_K = Whole(1, HIGHEST_K)

_LIMITED = {
    "flow": "Of any branch flow: in per unit, such as 3 MW, or best.",
    "angle": "Of any angle: in radians, such as 0.5 deg, or best.",
    "voltage": "Of any voltage: in per unit, such as 0.5%, or best.",
    "loading": "Of any branch's current, as a share of its rating: such as 10%, or best.",
}
_WITHIN = Record({key: (Either(LIMITS[key], Word("best")), _LIMITED[key]) for key in LIMITS})

REQUIREMENT = Record(
    {
        "k": (Either(_K, Word("as-possible")), "No critical tuple may be smaller. Default: 2."),
        "cap": (_K, "With 'k: as-possible', the k to aim for. Default: 3."),
        "of": (Word("meters", "units", "groups"), "What a tuple counts. Default: meters."),
        "and_meters": (Whole(0, 1000), "With units or groups, single meters lost on top."),
        "outages": (Many(Text("a branch", ("single", "none"))), "Branches out, one at a time."),
        "buses": (Many(Text("a bus")), "Ask for k at these buses only."),
        "meters": (Many(Text("a name")), "Ask for k at these meters only."),
        "areas": (Many(Text("a name")), "Ask for k in these areas only."),
        "within": (_WITHIN, "The largest errors, also after each permitted loss."),
        "confidence": (
            Share(0.5, 0.999999999),
            "How often each error stays within its limit: 99%. Without it, limits are sigmas.",
        ),
        "detect": (Amount(positive=True), "A gross error of this many sigmas must show."),
        "budget": (Amount(), "A limit on added cost."),
    }
)
