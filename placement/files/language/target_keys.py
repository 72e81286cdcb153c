"""The keys of one requirement of a target."""

from placement.files.language.value_types import (
    Amount,
    Either,
    Many,
    Measure,
    Record,
    Text,
    Whole,
    Word,
)

HIGHEST_K = 1000
POWER = Measure("MW", "kW", "MVAr", "kVAr", "pu")
VOLTAGE = Measure("%", "kV", "pu")
ANGLE = Measure("deg", "degrees", "\N{DEGREE SIGN}", "rad")

_K = Whole(1, HIGHEST_K)

_BEST = Word("best")

_WITHIN = Record(
    {
        "flow": (Either(POWER, _BEST), "Of any branch flow: in per unit, such as 3 MW, or best."),
        "angle": (Either(ANGLE, _BEST), "Of any angle: in radians, such as 0.5 deg, or best."),
        "voltage": (Either(VOLTAGE, _BEST), "Of any voltage: in per unit, such as 0.5%, or best."),
    }
)

REQUIREMENT = Record(
    {
        "k": (Either(_K, Word("as-possible")), "No critical tuple may be smaller. Default: 2."),
        "cap": (_K, "With 'k: as-possible', the k to aim for. Default: 3."),
        "of": (Word("meters", "units"), "What a tuple counts. Default: meters."),
        "and_meters": (Whole(0, 1000), "With 'of: units', single meters lost on top."),
        "outages": (Many(Text("a branch", ("single", "none"))), "Branches out, one at a time."),
        "buses": (Many(Text("a bus")), "Ask for k at these buses only."),
        "meters": (Many(Text("a name")), "Ask for k at these meters only."),
        "areas": (Many(Text("a name")), "Ask for k in these areas only."),
        "within": (_WITHIN, "The largest standard deviations, also after each permitted loss."),
        "detect": (Amount(positive=True), "A gross error of this many sigmas must show."),
        "budget": (Amount(), "A limit on added cost."),
    }
)
