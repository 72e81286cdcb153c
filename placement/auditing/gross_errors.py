"""What becomes of a gross error in each installed meter."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from ckt_core import Estimator, Metering, bad_data
from placement.results import BadData
from placement.scenario import FLAGGED, Meter

EFFORT = 1.5e9  # steps of about a nanosecond


class GrossErrors(Mapping[str, BadData]):
    """Solved only when it is read, since that takes longer than finding every index."""

    def __init__(self, metering: Metering, meters: Sequence[Meter], asked: Sequence[int]) -> None:
        self._metering, self._meters, self._asked = metering, meters, asked

    @cached_property
    def _found(self) -> dict[str, BadData]:
        sigma, names = np.zeros(self._metering.size), [meter.name for meter in self._meters]
        sigma[: len(names)] = [meter.sigma for meter in self._meters]
        asked = np.array(self._asked, np.int64)
        shown, alike, examined = bad_data(Estimator(self._metering, sigma), asked, EFFORT)
        return {
            names[row]: BadData(
                FLAGGED / residual if residual else None,
                tuple(names[i] for i in alike.at(n).tolist()) if done else None,
            )
            for n, (row, residual, done) in enumerate(
                zip(self._asked, shown.tolist(), examined.tolist(), strict=True)
            )
        }

    def __getitem__(self, name: str) -> BadData:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return (self._meters[row].name for row in self._asked)

    def __len__(self) -> int:
        return len(self._asked)
