"""YAML text, or Python data, as a tree of nodes.

The tree is built from the parser's events, so every scalar stays the text that was typed:
``010``, ``no`` and ``2:5`` mean what their key says they mean. Nothing is ever constructed.
"""

import os
import re
from collections.abc import Iterator, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np
import yaml

from placement.files.common.log import Log, Node, quoted, refusal

MAX_DEPTH = 20
MAX_VALUES = 2_000_000
MAX_ALIASED_VALUES = 500_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_PLAIN_TAGS = frozenset(
    (None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "seq", "map")))
)
_CIRCUIT_AS_COMMENT = re.compile(r" +#(\d+) *($|[,\]}#])")
_TOO_MANY = f"The file has more than {MAX_VALUES:,} values.", "Move the lists to CSV files."
_TOO_DEEP = f"Lists and mappings are nested more than {MAX_DEPTH} deep."


def parse_yaml(text: str, file: str, log: Log) -> Node:
    """Faults that leave the rest readable go to `log`; the others are raised."""
    if max(text.count(","), text.count("\n")) > MAX_VALUES:  # seen without parsing
        raise refusal(*_TOO_MANY, file)
    text = text.replace("\xa0", " ")
    lines = text.split("\n")
    try:
        return _Composer(yaml.parse(text, _LOADER), lines, file, log).document()
    except yaml.MarkedYAMLError as error:
        line = min(error.problem_mark.line + 1, len(lines)) if error.problem_mark else 1
        if "\t" in lines[line - 1]:
            mend = "Indent with spaces, not tabs."
        elif error.context_mark and error.context_mark.line + 1 < line:
            mend = (
                f"Check the indents, brackets and quotes from line {error.context_mark.line + 1}."
            )
        else:
            mend = "Check the indents, brackets and quotes."
        raise refusal(f"This is not valid YAML: {error.problem}.", mend, file, line) from None
    except yaml.YAMLError:
        mend = "Save it again as UTF-8 text."
        raise refusal("The file holds a character that YAML forbids.", mend, file) from None


class _Composer:
    def __init__(self, events: Iterator[Any], lines: list[str], file: str, log: Log) -> None:
        self.events, self.lines, self.file, self.log = events, lines, file, log
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.count = self.aliased = 0

    def document(self) -> Node:
        roots = (
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        )
        filled = (root for root in roots if root.value is not None)
        first, second = next(filled, None), next(filled, None)
        if first is None:
            raise refusal("The file holds no scenario.", "Start with 'network:'.", self.file)
        if second is not None:
            mend = "Remove the '---' line, or use 'variants'."
            raise refusal("A second YAML document starts here.", mend, self.file, second.line)
        return first

    def node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self.alias(str(event.anchor), line)
        before = self.count
        self.count += 1
        if depth > MAX_DEPTH:
            raise refusal(_TOO_DEEP, "", self.file, line)
        if self.count > MAX_VALUES:
            raise refusal(*_TOO_MANY, self.file, line)
        if isinstance(event, yaml.ScalarEvent):
            node = self.scalar(event, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(list(self.children(depth)), self.file, line)
        else:
            node = Node(self.mapping(self.children(depth)), self.file, line)
        if event.tag not in _PLAIN_TAGS:
            self.log.fault(node, f"The tag {quoted(event.tag)} is not allowed.", "Remove it.")
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - before
        return node

    def children(self, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield self.node(event, depth + 1)

    def scalar(self, event: Any, line: int) -> Node:
        text, end = event.value, event.end_mark
        if event.style:
            return Node(text, self.file, line)
        node = Node(None if text in _NULLS else text, self.file, line)
        on_a_line = "-" in text and end.line < len(self.lines)
        if on_a_line and (lost := _CIRCUIT_AS_COMMENT.match(self.lines[end.line], end.column)):
            mend = f"Write {text}#{lost[1]} for that circuit, or reword the comment."
            self.log.fault(node, f"After a space, YAML takes '#{lost[1]}' for a comment.", mend)
        return node

    def alias(self, anchor: str, line: int) -> Node:
        if anchor not in self.anchors:
            message = f"The alias *{anchor} has no finished anchor before it."
            raise refusal(message, "Quote text that starts with '*'.", self.file, line)
        node, size = self.anchors[anchor]
        self.count += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            message = f"Aliases repeat more than {MAX_ALIASED_VALUES:,} values."
            raise refusal(message, "", self.file, line)
        return node

    def mapping(self, children: Iterator[Node]) -> dict[str, Node]:
        """Each value takes the line of its key, which is where a reader looks for it."""
        own: dict[str, Node] = {}
        for key, child in zip(children, children, strict=True):
            if not isinstance(key.value, str):
                self.log.fault(key, "A key must be a word or a number.")
            elif key.value in own:
                message = f"The key {quoted(key.value)} is already on line {own[key.value].line}."
                self.log.fault(key, message, "Keep one of the two.")
            else:
                own[key.value] = key.holding(child.value)
        if merge := own.pop("<<", None):
            for source in merge.value if isinstance(merge.value, list) else [merge]:
                if isinstance(source.value, dict):
                    own = source.value | own
                else:
                    self.log.fault(merge, "Only mappings can be merged with '<<'.")
        return own


def from_python(value: Any, file: str = "", depth: int = 0) -> Node:
    """The tree that the same data would give as YAML. Other objects are kept as they are."""
    if depth > MAX_DEPTH:
        raise refusal(_TOO_DEEP, file=file)
    if isinstance(value, str | Number | np.generic | os.PathLike):
        return Node(str(value), file)
    if isinstance(value, Mapping) and not is_pandapower(value):
        return Node({str(k): from_python(item, file, depth + 1) for k, item in value.items()}, file)
    if isinstance(value, list | tuple | range | Set | np.ndarray | Iterator):
        return Node([from_python(item, file, depth + 1) for item in value], file)
    return Node(None if value is None else Live(value), file)


class Live:
    """A Python object in place of a file."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __str__(self) -> str:
        return type(self.content).__name__


def is_pandapower(value: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)
