"""The keys of a network that is written out in the scenario."""

from placement.files.language.value_types import Amount, Either, Exact, Flag, Many, Record, Text

_BUS = Text("a bus")
_NAME = Text("a name")

_BUS_ROW = Record(
    {
        "id": (_BUS, "A number or a name."),
        "in_service": (Flag(), "Default: true."),
        "injects": (Flag(), "Whether it has load or generation. Default: true."),
        "star": (Flag(), "Whether it is the star point of a three-winding transformer."),
        "slack": (Flag(), "Whether it makes up the balance of power, and so has no forecast."),
        "compensator": (Flag(), "Whether it has equipment that exchanges reactive power only."),
        "area": (_NAME, "The area that it lies in."),
        "name": (_NAME, "It answers to this too, and results show it."),
        "station": (_NAME, "The substation that it stands in."),
        "kv": (Amount(positive=True), "Its nominal voltage."),
        **{
            part + side: (Exact(), f"The size of its {part}{side}, in per unit.".replace("_", " "))
            for side in ("load", "generation")
            for part in ("", "reactive_")
        },
        "x": (Exact(), "Its place in diagrams, from left to right."),
        "y": (Exact(), "Its place in diagrams, from bottom to top."),
    },
    required=("id",),
)

_BRANCH_ROW = Record(
    {
        "from": (_BUS, "The bus at one end."),
        "to": (_BUS, "The bus at the other end."),
        "x": (Exact(), "Reactance in per unit. Leave it out for a generic one."),
        "r": (Exact(), "Resistance, which no model uses. With x = 0 it keeps the buses apart."),
        "tap": (Exact(), "Turns ratio. Default: 1."),
        "name": (_NAME, "It answers to this too, and results show it."),
        "ckt": (_NAME, "Its circuit id, which a meter list's 'ckt' column refers to."),
        "in_service": (Flag(), "Default: true."),
    },
    required=("from", "to"),
    blanks=("x", "r", "tap"),
)

INLINE_NETWORK = Record(
    {
        "buses": (Many(Either(_BUS, _BUS_ROW)), "Every bus. Default: the ends of the branches."),
        "branches": (Many(_BRANCH_ROW), "The lines and transformers."),
        "base_mva": (Amount(positive=True), "The power of 1 per unit, for figures in MW."),
    },
    required=("branches",),
)
