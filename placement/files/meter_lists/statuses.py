"""The words that say whether a point works, in the languages of control centres."""

import re
import unicodedata
from functools import lru_cache

from placement.files.meter_lists.vocabulary import squeezed, tokens


def _bare(text: str) -> str:
    """Without accents, which exports often leave out."""
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def _words(yes: str, no: str) -> dict[str, bool]:
    return dict.fromkeys(_bare(yes).split(), True) | dict.fromkeys(_bare(no).split(), False)


# These only answer a column's heading: "yes" under "Failed" is a point that does not work.
_ANSWERS = _words(
    "yes y true 1 x ja j wahr oui vrai sí sim verdadero vero tak ano kyllä да 是",
    "no n false 0 nein falsch non faux não falso nee nej nei nie ne ei нет 否",
)
# These say the status in full, under any heading.
_SERVICE = _words(
    "inservice onscan inscan inbetrieb enservice enservicio emserviço inservizio inbedrijf idrift "
    "wruchu vprovozu käytössä вработе 投运",
    "outofservice notinservice oos offscan outofscan ausserbetrieb horsservice fueradeservicio "
    "foradeserviço fuoriservizio buitenbedrijf urdrift uteavdrift udeafdrift mimoprovoz "
    "eikäytössä 停运",
)
_HEALTH = _words(
    "in is online ok good valid normal available telemetered installed commissioned operational "
    "gültig gut valide válido bon geldig sprawny исправен 正常",
    "out offline bad invalid failed faulty suspect stale unavailable manual substituted inhibited "
    "blocked retired removed decommissioned deleted spare planned future test disabled "
    "defekt gestört ungültig gesperrt deaktiviert geplant invalide défaillant défectueux enpanne "
    "désactivé inválido averiado deshabilitado avariado desativado guasto disabilitato defect "
    "ongeldig uszkodzony wyłączony porucha выведен неисправен отключен 故障 退出",
)
# These may be said of the point, or of a flag that takes it out of service.
_ACTIVITY = _words(
    "active enabled aktiv actif activo ativo attivo actief aktywny",
    "inactive inaktiv inactif inactivo inativo inattivo inactief nieaktywny",
)
_SWITCH = _words("on ein", "off aus")
_ALL = _ANSWERS | _SERVICE | _HEALTH | _ACTIVITY | _SWITCH

_STATE_HEADING = re.compile(
    r"(point|meter|measurement|telemetry|scan|service|betriebs)?"
    r"(state|status|quality|zustand|etat|statut|estado|stato|toestand|stan|stav|tila|состояние|状态)"
)
_FAILURE_HEADING = re.compile(
    r"fail|fault|error|bad|invalid|block|inhibit|suspect|stale|disab|inact|outof|notin|^oos$|"
    r"offline|offscan|defe[ck]t|fehl|storung|gesperrt|ausser|hors|panne|fuera|fall[ao]|guast"
)
_FAILURE_IN_TEXT = re.compile(
    r"\b(out of (service|scan)|not in service|failed|faulty|broken|decommissioned|defekt|"
    r"ausser betrieb|hors service|en panne|fuera de servicio|fuori servizio)\b"
)


@lru_cache(maxsize=1000)
def _key(cell: str) -> str:
    """``1.0`` is 1, and so is the -1 by which some databases mean true."""
    if number := re.fullmatch(r"-?([01])([.,]0*)?", cell):
        return number[1]
    return "".join(tokens(_bare(cell)))


def status_of(cell: object) -> bool | None:
    """Whether a status says that the point is in service; None if it is no known word."""
    return _ALL.get(_key(str(cell)))


def status_under_failure(cell: object) -> bool | None:
    """The same under a heading such as ``Failed``, where ``Active`` could mean either."""
    key = _key(str(cell))
    flag = _ANSWERS.get(key, _SWITCH.get(key))
    return _SERVICE.get(key, _HEALTH.get(key)) if flag is None else not flag


def is_answer(cell: object) -> bool:
    return _key(str(cell)) in _ANSWERS


def names_failure(heading: object) -> bool:
    """Whether "yes" under this heading would take a point out of service."""
    return bool(_FAILURE_HEADING.search(_bare(squeezed(heading))))


def is_status(heading: object, values: set[str]) -> bool:
    """Whether a column with a heading that is not known can be nothing but the status."""
    if not values or any(status_of(value) is None or is_answer(value) for value in values):
        return False
    if names_failure(heading) and any(status_under_failure(v) != status_of(v) for v in values):
        return False
    says_state = _STATE_HEADING.fullmatch(_bare(squeezed(heading)))
    return bool(says_state) or any(_key(value) in _SERVICE for value in values)


def may_be_status(heading: object, values: set[str], *, has_blanks: bool) -> bool:
    """Whether to ask. The tests on flags and on pairs of opposites need no language."""
    if _STATE_HEADING.fullmatch(_bare(squeezed(heading))):
        return True
    keys = {_key(value) for value in values}
    if keys <= {"0", "1"}:
        return len(keys) > 1 or (has_blanks and "1" in keys) or names_failure(heading)
    words = {key for key in keys if not key.isdecimal()}
    if 2 * len(words & _ALL.keys()) >= len(words) > 0:
        return True
    if len(keys) == 2 == len(words):
        short, long = sorted(words, key=len)
        if len(short) > 3 and long.endswith(short):  # as "verfügbar" and "nicht verfügbar"
            return True
    failures = (key for key in words if _SERVICE.get(key, _HEALTH.get(key)) is False)
    texts = (" ".join(tokens(_bare(value))) for value in values)
    return (len(keys) < 10 and any(failures)) or any(map(_FAILURE_IN_TEXT.search, texts))
