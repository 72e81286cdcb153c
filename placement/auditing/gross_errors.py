"""What becomes of a gross error in each installed meter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ckt_core import bad_data
from placement.model.meters import as_installed
from placement.model.problem import Estimation, Problem
from placement.results import BadData
from placement.scenario import FLAGGED, Scenario

EFFORT = 1.5e9  # steps of about a nanosecond


class GrossErrors(Mapping[str, BadData]):
    """Each meter's bad-data figures. They are solved only when read, which takes longer than
    finding every index.

    A meter with several readings has the figures of the weakest. A current meter that does not
    count shows no error.
    """

    def __init__(self, scenario: Scenario, asked: Sequence[int]) -> None:
        self._scenario, self._asked = scenario, asked

    @cached_property
    def _found(self) -> dict[str, BadData]:
        problem = Problem(as_installed(self._scenario), ())
        readings = (
            found for each in problem.estimations for found in self._readings(problem, each)
        )
        weakest = dict(sorted(readings, key=lambda reading: reading[1].detect or math.inf))
        return dict.fromkeys(self, BadData(None, ())) | weakest

    def _readings(self, problem: Problem, estimation: Estimation) -> Iterator[tuple[str, BadData]]:
        meter, covariance = (
            estimation.model.meter,
            estimation.covariance(problem.installed, observable=True),
        )
        asked = np.flatnonzero(np.isin(meter, self._asked))
        shown, alike, examined = bad_data(covariance, asked, EFFORT)
        alike = alike._replace(item=meter[alike.item])
        columns = meter[asked].tolist(), shown.tolist(), alike.tolist(), examined.tolist()
        for row, residual, others, done in zip(*columns, strict=True):
            names = problem.names(other for other in dict.fromkeys(others) if other != row)
            found = BadData(FLAGGED / residual if residual else None, names if done else None)
            yield problem.meters[row].name, found

    def __getitem__(self, name: str) -> BadData:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return (self._scenario.meters[row].name for row in self._asked)

    def __len__(self) -> int:
        return len(self._asked)
