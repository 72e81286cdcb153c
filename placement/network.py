"""A network as the planner knows it: the grid, and what its file says about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ckt_core import Grid


@dataclass(frozen=True, slots=True)
class Ignored:
    """A meter, branch or bus of the input that takes no part in the model."""

    kind: str
    name: str
    reason: str


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and branches are referred to by their number in `grid`, which counts from 0.

    Attributes:
        name: the case or file name, for headings.
        grid: what is in service, with coupled buses fused.
        branch_names: each branch of `grid` as users write it: ``2-5`` or ``2-5#2``.
        idle_buses: buses with no load and no generator in service.
        star_points: buses made for three-winding transformers. They never inject.
        areas: the buses of each area.
        coordinates: x and y of the buses whose place the file gives.
        ignored: what the file holds that `grid` leaves out.
    """

    name: str
    grid: Grid
    branch_names: tuple[str, ...]
    idle_buses: tuple[int, ...] = ()
    star_points: tuple[int, ...] = ()
    areas: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    coordinates: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    ignored: tuple[Ignored, ...] = ()
