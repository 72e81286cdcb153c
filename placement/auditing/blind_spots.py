"""What goes unseen once named meters or units are lost."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

import ckt_core
from ckt_core import Metering
from placement.auditing.lookup import rows_named
from placement.auditing.outcomes import bus_ids
from placement.errors import Fault, InputError
from placement.model.meters import installed
from placement.results import BlindSpot
from placement.scenario import Scenario


def blind_spots(
    scenario: Scenario, losses: Iterable[Iterable[str]], outage: str | None
) -> list[BlindSpot]:
    """The dark buses of each loss. Under ``ac``, the voltages are shown only if no angle goes
    dark."""
    branches = scenario.network.branch_names
    if outage is not None and outage not in branches:
        raise InputError(
            Fault(f"There is no branch {outage}.", "Name one as in a violation.", scenario.name)
        )
    losses = [list(lost) for lost in losses]
    rows = rows_named(scenario, chain(*losses))
    spots: list[BlindSpot] = []
    for state, own, metering in installed(scenario):
        if outage is not None:
            metering = metering.take(np.arange(metering.size), branches.index(outage))
        failing = {row: i for i, row in enumerate(own) if not metering.protected[i]}
        failed = (
            [failing[r] for name in lost for r in rows[name] if r in failing] for lost in losses
        )
        shifts = (_Shift(metering, ckt_core.blind_spot(metering, lost)) for lost in failed)
        found = [BlindSpot(shift, shift.buses, state) for shift in shifts]
        spots = list(map(_joined, spots, found)) if spots else found
    return spots


def _joined(angles: BlindSpot, voltages: BlindSpot) -> BlindSpot:
    if not voltages.dark:
        return angles
    return replace(angles, hides="both") if angles.dark else voltages


class _Shift(Mapping[Hashable, float]):
    """The unseen shift. It is solved only when read, which takes far longer than finding the dark
    buses."""

    def __init__(self, metering: Metering, spot: ckt_core.BlindSpot) -> None:
        self.buses, self._spot = bus_ids(metering.grid, spot.dark.tolist()), spot

    @cached_property
    def _angles(self) -> dict[Hashable, float]:
        return dict(zip(self.buses, self._spot.shift[self._spot.dark].tolist(), strict=True))

    def __getitem__(self, bus: Hashable) -> float:
        return self._angles[bus]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.buses)

    def __len__(self) -> int:
        return len(self.buses)

    def __repr__(self) -> str:
        return repr(self._angles)
