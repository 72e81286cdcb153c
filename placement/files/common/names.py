"""Names: when two are the same, and how to make up one that does not clash."""

import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=1000)
def folded(name: str) -> str:
    """What is left of a name without its letter case and its stray spaces."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def cleaned(name: object) -> str | None:
    """A name from a file as printable text on one line; None if nothing is left."""
    text = "" if name is None else " ".join(str(name).split())
    return (text if text.isprintable() else "".join(filter(str.isprintable, text))) or None


class Names:
    """The names in use."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._last_copy = dict.fromkeys(taken, 1)

    def add(self, name: str) -> None:
        self._last_copy.setdefault(name, 1)

    def claim(self, name: str) -> str:
        """Take `name`, or else the first of ``name~2``, ``name~3``, ... that is free."""
        free = name
        while free in self._last_copy:
            self._last_copy[name] += 1
            free = f"{name}~{self._last_copy[name]}"
        self.add(free)
        return free
