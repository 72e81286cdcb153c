"""The words of point lists: for quantities, kinds of device, and statuses."""

import re
from functools import lru_cache

from placement.files.common.log import quoted, refusal


def _table(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


DEVICES = _table(
    {
        "line": "line ln lin branch cable feeder tie tieline acline aclinesegment",
        "transformer": "transformer xfmr xfr xf tr tx trf trafo powertransformer",
        "load": "load ld lod motor energyconsumer",
        "generator": "generator gen unit un g machine generation battery storage",
        "bus": "bus busbar bb bs node nd busbarsection",
        "shunt": "shunt cap capacitor cp reactor rx svc statcom",
        "switch": "breaker cb bkr brk switch sw disconnector coupler",
    }
)
_SIGNS = _table(
    {
        "active": "p mw kw w watt watts megawatt megawatts active real activepower realpower",
        "reactive": "q mvar mvars kvar var vars mvr mx reactive reactivepower",
        "voltage": "v kv vm volt volts voltage",
        "angle": "angle ang theta phaseangle deg degree degrees rad radians",
        "current": "a i ka amp amps ampere amperes current",
        "phasor": "phasor",
        "other": "hz f freq frequency rocof tap taps tappos position mva kva pf powerfactor mwh "
        "kwh mvarh energy temperature temp degc status digital discrete binary alarm control "
        "setpoint limit accumulator counter apparent pseudo calculated estimated forecast",
        "injection": "injection inj",
        "flow": "flow",
        "": "analog analogue ai measurement power magnitude mag pu threephase 3ph net",
    }
)
_COMPOUNDS = {
    **{f"{p}{kind}": f"{p} {kind}" for p in "pq" for kind in ("inj", "injection", "flow")},
    **dict.fromkeys(("branchflow", "lineflow", "powerflow"), "flow"),
    **dict.fromkeys(("va", "voltageangle"), "voltage angle"),
    **dict.fromkeys(("ia", "currentangle"), "current angle"),
    "businjection": "injection",
}
PHYSICAL_UNITS = frozenset(
    (
        *("w", "kw", "mw", "var", "kvar", "mvar", "va", "kva", "mva", "mwh", "v", "kv"),
        *("a", "ka", "amp", "amps", "hz", "pu", "deg", "degrees", "rad", "tap"),
    )
)
QUANTITIES = {
    "active": "active power",
    "reactive": "reactive power",
    "both": "active and reactive power",
    "voltage": "a voltage magnitude",
    "angle": "an angle",
    "current": "current",
    "current angle": "the angle of a current",
}


def squeezed(cell: object) -> str:
    """``Cost (EUR)`` is ``cost``, and ``To-Bus`` is ``tobus``."""
    return re.sub(r"[(\[].*|[\W_]", "", str(cell)[:100].casefold(), flags=re.DOTALL)


def tokens(cell: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", str(cell)[:200])
    return re.findall(r"[^\W_]+", spaced.casefold().replace("\N{DEGREE SIGN}", " deg"))


@lru_cache(maxsize=1000)
def signs_of(cell: str) -> frozenset[str] | None:
    """What a cell such as ``Line MW`` says of a point; None if some word of it is not known."""
    words = tokens(cell)
    if (whole := "".join(words)) in _COMPOUNDS or whole in _SIGNS or whole in DEVICES:
        words = [whole]
    words = [part for word in words for part in _COMPOUNDS.get(word, word).split()]
    signs = {_SIGNS.get(word, DEVICES.get(word)) for word in words}
    return None if None in signs or not words else frozenset(filter(None, signs))


def quantity_of(signs: frozenset[str], said: str) -> str:
    """One of `QUANTITIES`, or ``other``. A current phasor is as good as a flow."""
    found = signs & {*QUANTITIES, "phasor"}
    if "other" in signs:
        return "other"
    if "phasor" in found and len(own := found - {"phasor", "angle"}) == 1:
        found = frozenset(
            {"current": "both", "voltage": "angle"}.get(each, "phasor") for each in own
        )
    if found == {"current", "angle"}:
        return "current angle"
    if found == {"voltage", "angle"}:
        return "angle"
    if len(found) > 1 or "phasor" in found:
        raise refusal(f"It is unclear which quantity {quoted(said)} is.", "Give one for each row.")
    return next(iter(found), "active")
