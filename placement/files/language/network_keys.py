"""The keys of a network that is written out in the scenario."""

from placement.files.language.value_types import (
    Amount,
    Either,
    Exact,
    Flag,
    Many,
    Record,
    Text,
    Word,
)

_BUS = Text("a bus")
_NAME = Text("a name")

_SETPOINT = Amount(positive=True), "The voltage that it holds, in per unit."
_SETPOINT_ANGLE = Exact(), "For a slack, the angle that it holds, in degrees. Default: 0."

_EQUIPMENT = Record(
    {
        "kind": (Word("load", "generator", "shunt", "compensator", "other"), "What it is."),
        "p": (Exact(), "In per unit. A load or a shunt draws it, and other kinds feed it."),
        "q": (Exact(), "Its reactive power, likewise. With neither, its power is not known."),
        **{
            f"{part}_{law}": (Exact(), f"The part of '{part}' that is a constant {law}.")
            for law in ("current", "impedance")
            for part in "pq"
        },
        "p_solved": (Exact(), "Its 'p' in the solved state, if that is another."),
        "q_solved": (Exact(), "Its 'q' in that state."),
        "setpoint": _SETPOINT,
        "setpoint_angle": _SETPOINT_ANGLE,
        "r": (Exact(), "The resistance between the bus and its set point, or else its power."),
        "x": (Exact(), "The reactance between them."),
    },
    required=("kind",),
)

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
            part + side: (Exact(), f"Its {part}{side}, in per unit.".replace("_", " "))
            for side in ("load", "generation")
            for part in ("", "reactive_")
        },
        "setpoint": _SETPOINT,
        "setpoint_angle": _SETPOINT_ANGLE,
        "g": (Exact(), "The conductance of its fixed shunt, in per unit."),
        "b": (Exact(), "The susceptance of that shunt. A capacitor's is above 0."),
        "equipment": (Many(_EQUIPMENT), "What else stands at it, piece by piece."),
        "voltage": (Amount(positive=True), "Its solved voltage, in per unit."),
        "angle": (Exact(), "The angle of that voltage, in degrees."),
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
        "r": (Exact(), "Resistance in per unit. With x = 0 it keeps the buses apart."),
        "tap": (Exact(), "Turns ratio. Default: 1."),
        "shift": (Exact(), "The angle by which the 'to' end lags, in degrees."),
        "b": (Exact(), "Charging susceptance in per unit, of which each end has half."),
        **{
            f"{part}_{end}": (Exact(), f"A further {word} to earth at the '{end}' end.")
            for end in ("from", "to")
            for part, word in (("g", "conductance"), ("b", "susceptance"))
        },
        "rating": (Amount(positive=True), "Its rated current, or power, in per unit."),
        "x_ac": (Exact(), "The reactance of its pi circuit, if that is not 'x'."),
        "r_reverse": (Exact(), "The resistance that the 'to' end sees, if that is another."),
        "x_reverse": (Exact(), "The reactance that it sees."),
        "switches": (Many(_NAME), "The names of the switches at its ends."),
        "hangs_from": (_BUS, "The end that keeps it live while it is not in service."),
        "name": (_NAME, "It answers to this too, and results show it."),
        "ckt": (_NAME, "Its circuit id, which a meter list's 'ckt' column refers to."),
        "in_service": (Flag(), "Default: true."),
    },
    required=("from", "to"),
    blanks=("x", "r", "tap", "shift", "b", "rating"),
)

INLINE_NETWORK = Record(
    {
        "buses": (Many(Either(_BUS, _BUS_ROW)), "Every bus. Default: the ends of the branches."),
        "branches": (Many(_BRANCH_ROW), "The lines and transformers."),
        "base_mva": (Amount(positive=True), "The power of 1 per unit, for figures in MW."),
    },
    required=("branches",),
)
