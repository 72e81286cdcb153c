"""The forms that a value may take. Each form checks a node and states its own JSON Schema."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from placement.files.common.log import Log, Node, did_you_mean, quoted
from placement.files.language.nodes import Live

Schema = dict[str, Any]

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_RATIO = re.compile(r"[+-]?\d{1,300}/[1-9]\d{0,300}")
_WHOLE = re.compile(r"\+?(\d{1,30})(\.0*)?")
_PLUS = re.compile(r"(?<=[^eE\s])\s*\+\s*")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+")
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_YES = ("true", "yes", "y", "on", "1", "1.0", "x", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "n", "off", "0", "0.0", "falsch", "nein", "faux", "non")
_FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)


class Shape(ABC):
    holds: type = str
    expected: str

    def read(self, node: Node, key: str, log: Log) -> Node | None:
        """The node with typed values, less its faulty parts; None if nothing is left."""
        value = self.convert(node, key, log) if isinstance(node.value, self.holds) else None
        if value is None:
            self.reject(node, key, log)
            return None
        return node.holding(value)

    def reject(self, node: Node, key: str, log: Log) -> None:
        kinds = {type(None): "empty", list: "a list", dict: "a mapping"}
        found = kinds.get(type(node.value)) or quoted(node.value)
        mend = self.mend(node.value.strip()) if isinstance(node.value, str) else ""
        log.fault(node, f"{quoted(key)} must be {self.expected}, but is {found}.", mend)

    def mend(self, text: str) -> str:
        if _DECIMAL_COMMA.fullmatch(text):
            return "Write numbers with a decimal point and no thousands separator."
        return ""

    @abstractmethod
    def convert(self, node: Node, key: str, log: Log) -> Any:
        """The typed value of a node that holds the right type; None if it does not fit."""

    @abstractmethod
    def schema(self) -> Schema: ...


@dataclass
class Text(Shape):
    """A name, an id or a path. Editors offer the `examples`."""

    expected: str
    examples: tuple[str, ...] = ()

    def convert(self, node: Node, key: str, log: Log) -> str | None:
        text = _trimmed(node.value)
        return text if text and not _UNWRITABLE.search(text) else None

    def schema(self) -> Schema:
        examples = {"examples": list(self.examples)} if self.examples else {}
        return {"type": ["string", "number"], **examples}


class Word(Shape):
    """One of a few words, in any letter case."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self.expected = _listing([repr(word) for word in words])

    def convert(self, node: Node, key: str, log: Log) -> str | None:
        word: str = node.value.strip().lower().replace("_", "-")
        return word if word in self.words else None

    def mend(self, text: str) -> str:
        return did_you_mean(text, self.words)

    def schema(self) -> Schema:
        return {"enum": list(self.words)}


class Flag(Shape):
    expected = "true or false"

    def convert(self, node: Node, key: str, log: Log) -> bool | None:
        return _FLAGS.get(node.value.strip().lower())

    def schema(self) -> Schema:
        return {"type": "boolean"}


class Whole(Shape):
    def __init__(self, least: int, most: int) -> None:
        self.least, self.most = least, most
        self.expected = f"a whole number from {least} to {most:,}"

    def convert(self, node: Node, key: str, log: Log) -> int | None:
        match = _WHOLE.fullmatch(node.value.strip())
        return int(match[1]) if match and self.least <= int(match[1]) <= self.most else None

    def schema(self) -> Schema:
        return {"type": "integer", "minimum": self.least, "maximum": self.most}


class Amount(Shape):
    """A cost, or with `positive` a standard deviation.

    Costs are summed to nine decimals, so a much smaller one would pass for free.
    """

    MOST = 1e15

    def __init__(self, *, positive: bool = False) -> None:
        self.positive, self.least = positive, 1e-15 if positive else 1e-6
        self.expected = (
            "a number from 1e-15 to 1e15" if positive else "a number from 1e-6 to 1e15, or 0"
        )

    def convert(self, node: Node, key: str, log: Log) -> float | None:
        amount = _decimal(node.value.strip())
        free = amount == 0 and not self.positive
        return amount if free or self.least <= (amount or 0) <= self.MOST else None

    def schema(self) -> Schema:
        return {"type": "number", "minimum": self.positive * self.least, "maximum": self.MOST}


class Measure(Shape):
    """A positive number, and one of the `units` if it is followed by one: ``3 MW``."""

    def __init__(self, *units: str) -> None:
        self.units = {unit.casefold(): unit for unit in units} | {"": ""}
        self.expected = f"a number from 1e-15 to 1e15, alone or followed by {_listing(list(units))}"

    def convert(self, node: Node, key: str, log: Log) -> tuple[float, str] | None:
        text = _trimmed(node.value)
        number = _DECIMAL.match(text)
        unit = self.units.get(text[number.end() :].strip().casefold()) if number else None
        fits = number and 1e-15 <= float(number[0]) <= Amount.MOST
        return (float(number[0]), unit) if number and fits and unit is not None else None

    def schema(self) -> Schema:
        return {"type": ["number", "string"], "exclusiveMinimum": 0}


class Sigma(NamedTuple):
    """A standard deviation as it was written: a fixed part in some unit, plus a percentage."""

    number: float
    unit: str = ""
    percent: float = 0.0


class Accuracy(Shape):
    """A `Measure`, a percentage, or their sum: ``1% + 0.05 kW``."""

    def __init__(self, *units: str) -> None:
        self.term = Measure(*units, "%")
        self.expected = f"{self.term.expected}, or a sum such as 1% + 0.002"

    def convert(self, node: Node, key: str, log: Log) -> Sigma | None:
        terms = [self.term.convert(Node(text), key, log) for text in terms_of(node.value)]
        percents = [term[0] for term in terms if term and term[1] == "%"]
        fixed = [term for term in terms if term and term[1] != "%"]
        if None in terms or percents[1:] or fixed[1:]:
            return None
        return Sigma(*(fixed[0] if fixed else (0.0, "")), sum(percents))

    def schema(self) -> Schema:
        return self.term.schema()


class Share(Shape):
    """A percentage, or the same as a plain number: ``60%`` or ``0.6``.

    Args:
        plain: the largest plain number that is not more likely a percentage without its sign.
    """

    def __init__(self, least: float, most: float, plain: float = 1.0) -> None:
        self.least, self.most, self.plain = least, most, plain
        self.expected = f"a share from {100 * least:.12g}% to {100 * most:.12g}%"

    def convert(self, node: Node, key: str, log: Log) -> float | None:
        text = _trimmed(node.value)
        number = _decimal(text.removesuffix("%").strip())
        if number is None or (number > self.plain and not text.endswith("%")):
            return None
        share = float(f"{number / 100:.15g}") if text.endswith("%") else number
        return share if self.least <= share <= self.most else None

    def mend(self, text: str) -> str:
        if self.plain < (_decimal(text) or 0) <= 100 * self.most:
            return f"If it is a percentage, write {text}%."
        return super().mend(text.removesuffix("%").strip())

    def schema(self) -> Schema:
        return {"type": ["number", "string"], "minimum": self.least, "maximum": self.plain}


class Exact(Shape):
    """A number of either sign, which may be a ratio such as ``1/3``."""

    expected = "a number"

    def convert(self, node: Node, key: str, log: Log) -> float | Fraction | None:
        text = node.value.strip().replace("\N{MINUS SIGN}", "-")
        return Fraction(text) if _RATIO.fullmatch(text) else _decimal(text)

    def schema(self) -> Schema:
        return {"type": ["number", "string"], "pattern": f"^({_RATIO.pattern}|{_DECIMAL.pattern})$"}


class Object(Shape):
    """A live network, which only Python callers can give."""

    holds = Live
    expected = ""

    def convert(self, node: Node, key: str, log: Log) -> Any:
        return node.value

    def schema(self) -> Schema:
        return {}


@dataclass
class Many(Shape):
    """A list. One item may stand by itself, without the brackets."""

    item: Shape
    holds = object

    def __post_init__(self) -> None:
        self.expected = f"{self.item.expected}, or a list of these"

    def convert(self, node: Node, key: str, log: Log) -> list[Node] | None:
        if node.value is None:
            return None
        items = node.value if isinstance(node.value, list) else [node]
        return [read for item in items if (read := self._entry(item, key, log))]

    def _entry(self, node: Node, key: str, log: Log) -> Node | None:
        if isinstance(node.value, list) and self.item.holds is dict:
            message = f"Each entry of {quoted(key)} must be a mapping, but this one is a list."
            log.fault(node, message, "Give each value its key, as in {key: value}.")
            return None
        return self.item.read(node, key, log)

    def schema(self) -> Schema:
        return {"anyOf": [self.item.schema(), {"type": "array", "items": self.item.schema()}]}


@dataclass
class Named(Shape):
    """A mapping whose keys are the user's own. With `blanks`, no value is an empty mapping."""

    item: Shape
    blanks: bool = False
    holds = dict
    expected = "a mapping"

    def convert(self, node: Node, key: str, log: Log) -> dict[str, Node]:
        given = {
            name: child.holding({}) if self.blanks and child.value is None else child
            for name, child in node.value.items()
        }
        items = ((name, self.item.read(child, name, log)) for name, child in given.items())
        return {_trimmed(name): item for name, item in items if item}

    def schema(self) -> Schema:
        form = self.item.schema()
        form = {"anyOf": [form, {"type": "null"}]} if self.blanks else form
        return {"type": "object", "additionalProperties": form}


@dataclass
class Record(Shape):
    """A mapping with fixed keys, each with its shape and its line of help.

    Attributes:
        blanks: keys that may be left without a value, to the same effect as leaving them out.
    """

    keys: Mapping[str, tuple[Shape, str]]
    required: tuple[str, ...] = ()
    blanks: tuple[str, ...] = ()
    holds = dict
    expected = "a mapping"

    def convert(self, node: Node, key: str, log: Log) -> dict[str, Node]:
        given: dict[str, Node | None] = {}
        for written, child in node.value.items():
            name = written.strip().lower().replace("-", "_").replace(" ", "_")
            if name not in self.keys:
                message = f"Unknown key {quoted(written)} in {quoted(key)}."
                log.fault(child, message, self._mend_key(written, child))
            elif name in given:
                log.fault(child, f"The key {quoted(name)} is given twice.", "Keep one of the two.")
            elif child.value is not None or name not in self.blanks:
                given[name] = self.keys[name][0].read(child, name, log)
        for name in self.required:
            if name not in given:
                log.fault(node, f"{quoted(key)} lacks the key {name!r}.", self.keys[name][1])
        return {name: child for name, child in given.items() if child}

    def _mend_key(self, written: str, child: Node) -> str:
        if child.value is None and written.isdigit():
            return "A comma ends a value here: write numbers with a decimal point."
        if ":" in written:
            return "Put a space after the colon."
        return did_you_mean(written, self.keys) or f"The keys are: {', '.join(self.keys)}."

    def schema(self) -> Schema:
        properties = {}
        for name, (shape, description) in self.keys.items():
            form = shape.schema()
            form = {"anyOf": [form, {"type": "null"}]} if name in self.blanks else form
            properties[name] = {"description": description, **form}
        return {
            "type": "object",
            "properties": properties,
            "required": list(self.required),
            "additionalProperties": False,
        }


class Either(Shape):
    """The first of several shapes that fits."""

    holds = object

    def __init__(self, *shapes: Shape) -> None:
        self.shapes = shapes
        self.expected = _listing([shape.expected for shape in shapes if shape.expected])

    def convert(self, node: Node, key: str, log: Log) -> Any:
        for shape in self.shapes:
            fits = isinstance(node.value, shape.holds)
            if fits and (value := shape.convert(node, key, log)) is not None:
                return value
        return None

    def mend(self, text: str) -> str:
        return next(filter(None, (shape.mend(text) for shape in self.shapes)), "")

    def schema(self) -> Schema:
        return {"anyOf": [form for shape in self.shapes if (form := shape.schema())]}


def terms_of(text: str) -> list[str]:
    """What a sum adds up. The sign of an exponent parts nothing."""
    return _PLUS.split(text)


def _trimmed(text: str) -> str:
    """Text that looks the same is the same, however its accents and spaces were encoded."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()


def _decimal(text: str) -> float | None:
    return float(text) if _DECIMAL.fullmatch(text) and math.isfinite(float(text)) else None


def _listing(items: list[str]) -> str:
    return " or ".join(filter(None, (", ".join(items[:-1]), items[-1])))
