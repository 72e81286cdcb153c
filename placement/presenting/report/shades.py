"""Colours for indices.

Weak meters are red and sound ones blue, a pair that colour blindness leaves apart. The scale
also runs from dark to light, so that it keeps its order on a grey printer.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import to_hex

from placement.results import MeterIndex

REDS = ("#7f0a24", "#d9481c")
BLUES = ("#4c9bd6", "#a5cfee", "#e4f0fa")
INK, FAINT, RULE = "#1b2430", "#5d6875", "#b4bcc6"


class Shade(NamedTuple):
    """Shades sort weakest first."""

    rank: int
    label: str
    colour: str

    @property
    def weak(self) -> bool:
        return self.colour in REDS


UNSETTLED = Shade(2, "may be weak: not settled", "#f2bf3a")
SAFE = Shade(6, "in no tuple", "#9aa0a6")
UNKNOWN = Shade(7, "no index", "#ffffff")


def stage_colours(count: int) -> list[str]:
    """From dark to light, in the order of the stages."""
    return [to_hex(colormaps["viridis"](0.1 + 0.85 * n / max(count - 1, 1))) for n in range(count)]


def size_of(row: MeterIndex) -> int | None:
    """The smallest tuple that is known to hold the meter."""
    return len(row.tuple) or row.index


def shades(names: list[str], rows: Mapping[str, MeterIndex], enough: int) -> dict[str, Shade]:
    """A meter is red if a tuple shows it weak, and blue only if its lower bound is `enough`."""
    sizes = sorted({size for row in rows.values() if (size := size_of(row))})
    scale = dict(_ramp([size for size in sizes if size < enough], REDS, rank=0))
    scale.update(_ramp([size for size in sizes if size >= enough], BLUES, rank=3))

    def shade(row: MeterIndex | None) -> Shade:
        if row is None:
            return UNKNOWN
        size = size_of(row)
        if not size:
            return UNSETTLED if row.proved == "bound" else SAFE
        return UNSETTLED if (row.lower_bound or 1) < enough <= size else scale[size]

    return {name: shade(rows.get(name)) for name in names}


def _ramp(sizes: list[int], colours: tuple[str, ...], rank: int) -> Iterator[tuple[int, Shade]]:
    """A colour for each size, the last colour taking all that are left."""
    last = len(colours) - 1
    for i, colour in enumerate(colours):
        group = sizes[i:] if i == last else sizes[i : i + 1]
        for size in group:
            span = f"{group[0]} to {group[-1]}" if len(group) > 1 else size
            yield size, Shade(rank + i, f"index {span}", colour)
