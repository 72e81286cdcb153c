"""What goes unseen once named meters or units are lost."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain

import numpy as np

import ckt_core
from ckt_core import Metering
from placement.auditing.lookup import rows_named
from placement.auditing.outcomes import bus_ids
from placement.errors import Fault, InputError
from placement.model.meters import metering_of
from placement.results import (
    BlindSpot,
)
from placement.scenario import Scenario


def blind_spots(
    scenario: Scenario, losses: Iterable[Iterable[str]], outage: str | None
) -> list[BlindSpot]:
    metering, branches = metering_of(scenario, scenario.meters), scenario.network.branch_names
    if outage is not None:
        if outage not in branches:
            raise InputError(
                Fault(f"There is no branch {outage}.", "Name one as in a violation.", scenario.name)
            )
        metering = metering.take(np.arange(metering.size), branches.index(outage))
    losses = [list(lost) for lost in losses]
    rows = rows_named(scenario, chain(*losses))
    failed = [
        [r for name in lost for r in rows[name] if not metering.protected[r]] for lost in losses
    ]
    shifts = (_Shift(metering, ckt_core.blind_spot(metering, lost)) for lost in failed)
    return [BlindSpot(shift, shift.buses) for shift in shifts]


class _Shift(Mapping[Hashable, float]):
    """Solved only when it is read, since that takes far longer than finding the dark buses."""

    def __init__(self, metering: Metering, spot: ckt_core.BlindSpot) -> None:
        self.buses, self._spot = bus_ids(metering, spot.dark.tolist()), spot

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
