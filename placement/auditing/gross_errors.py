"""What becomes of a gross error in each installed meter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ckt_core import Estimator, bad_data
from placement.model.meters import Installed, sigmas_of
from placement.results import BadData
from placement.scenario import FLAGGED, Scenario

EFFORT = 1.5e9  # steps of about a nanosecond


class GrossErrors(Mapping[str, BadData]):
    """Solved only when it is read, since that takes longer than finding every index.

    A meter that reads both halves has the figures of its weaker reading.
    """

    def __init__(
        self, scenario: Scenario, halves: Sequence[Installed], asked: Sequence[int]
    ) -> None:
        self._scenario, self._halves, self._asked = scenario, halves, asked

    @cached_property
    def _found(self) -> dict[str, BadData]:
        readings = (reading for half in self._halves for reading in self._readings(half))
        return dict(sorted(readings, key=lambda reading: reading[1].detect or math.inf))

    def _readings(self, half: Installed) -> Iterator[tuple[str, BadData]]:
        meters = [self._scenario.meters[row] for row in half.rows]
        estimator = Estimator(half.metering, sigmas_of(self._scenario, half.state, meters))
        asked = np.flatnonzero(np.isin(half.rows, self._asked))
        shown, alike, examined = bad_data(estimator, asked, EFFORT)
        columns = asked.tolist(), shown.tolist(), alike.tolist(), examined.tolist()
        for row, residual, others, done in zip(*columns, strict=True):
            names = tuple(meters[other].name for other in others) if done else None
            yield meters[row].name, BadData(FLAGGED / residual if residual else None, names)

    def __getitem__(self, name: str) -> BadData:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return (self._scenario.meters[row].name for row in self._asked)

    def __len__(self) -> int:
        return len(self._asked)
