"""Values that remember where they were written, and the log of what is wrong with them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

from placement.errors import Fault, InputError
from placement.network import Ignored

MAX_FAULTS = 100
SHOWN_OF_A_CAUSE = 3
MAX_SUGGESTIONS_SEARCHED = 10_000


class Node(NamedTuple):
    """A scalar, a list of nodes or a dict of nodes, and its place in the input."""

    value: Any
    file: str = ""
    line: int | None = None

    def holding(self, value: Any) -> "Node":
        """Another value at the same place."""
        return Node(value, self.file, self.line)

    def get(self, key: str, default: Any = None) -> Any:
        """The plain value under a key of this mapping."""
        return self.value[key].value if key in self.value else default

    def child(self, key: str, default: Any) -> "Node":
        """The node under a key of this mapping."""
        found: Node = self.value.get(key, self.holding(default))
        return found


@dataclass
class Log:
    """What reading has to tell the user. Reading goes on after a fault, to find the others."""

    faults: dict[Fault, None] = field(default_factory=dict)
    ignored: list[Ignored] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    most: int | None = MAX_FAULTS

    @property
    def _is_full(self) -> bool:
        return self.most is not None and len(self.faults) > self.most

    def fault(self, node: Node, message: str, mend: str = "") -> None:
        self.faults[Fault(message, mend, node.file, node.line)] = None
        if self._is_full:
            raise self.error()

    def ignore(self, kind: str, name: str, reason: str) -> None:
        self.ignored.append(Ignored(kind, name, reason))

    def adopt(self, node: Node, error: InputError) -> None:
        """Take over an error's faults. Those that name no file are placed at `node`."""
        if self._is_full:
            raise error
        for fault in error.faults:
            placed = fault if fault.file else replace(fault, file=node.file, line=node.line)
            self.faults[placed] = None
        if self._is_full:
            raise self.error()

    @contextmanager
    def at(self, node: Node) -> Iterator[None]:
        """Log an `InputError` of the block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.adopt(node, error)

    @contextmanager
    def by_cause(self) -> Iterator["Log"]:
        """A log for the rows of a file, which passes on a few faults of each cause, and a count."""
        rows = Log(ignored=self.ignored, warnings=self.warnings, most=None)
        yield rows
        causes = defaultdict(list)
        for fault in rows.faults:
            causes[_cause(fault.message)].append(fault)
        for faults in causes.values():
            shown = faults if len(faults) < SHOWN_OF_A_CAUSE + 6 else faults[:SHOWN_OF_A_CAUSE]
            if rest := faults[len(shown) :]:
                lines = ", ".join(str(fault.line) for fault in rest[:5])
                more = f" {len(rest):,} more rows have this kind of fault: lines {lines}, ..."
                shown[-1] = replace(shown[-1], mend=(shown[-1].mend + more).strip())
            self.adopt(Node(None), InputError(shown))

    def error(self) -> InputError:
        faults = sorted(list(self.faults)[:MAX_FAULTS], key=lambda f: (f.file, f.line or 0))
        if len(self.faults) > MAX_FAULTS:
            faults.append(Fault(f"Reading stopped after {MAX_FAULTS} faults."))
        return InputError(faults)


def _cause(message: str) -> str:
    """A message up to the first of the user's own words."""
    return re.split(r"""(?<=.)['"\dA-Z]|\b(?:bus|buses|branch|circuit) (?!joins)""", message)[0]


def refusal(message: str, mend: str = "", file: object = "", line: int | None = None) -> InputError:
    return InputError(Fault(message, mend, str(file), line))


def quoted(value: object) -> str:
    """The user's text for a message: on one line, and not too long."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def did_you_mean(word: str, options: Collection[str], cutoff: float = 0.7) -> str:
    """A question that names the closest option, or nothing if none is close."""
    if len(options) > MAX_SUGGESTIONS_SEARCHED or len(word) > 100:
        return ""
    folded = {option.casefold(): option for option in options}
    close = get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return f"Did you mean {quoted(folded[close[0]])}?" if close else ""
