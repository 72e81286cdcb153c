"""The AC model of a grid: a two-port for each branch, and a shunt at each bus."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ckt_core.arrays import Complexes, Ints, ints


@dataclass(frozen=True, eq=False)
class Circuit:
    """All in per unit, with buses and branches numbered as in a `Grid`.

    The currents into a branch are ``yff Vf + yft Vt`` at its from end and ``ytf Vf + ytt Vt`` at
    its to end.

    Attributes:
        ratio: ``Vf / Vt`` of each branch when its series impedance carries no current.
        shunt: each bus's fixed admittance to earth.
    """

    from_bus: Ints
    to_bus: Ints
    yff: Complexes
    yft: Complexes
    ytf: Complexes
    ytt: Complexes
    ratio: Complexes
    shunt: Complexes

    @classmethod
    def from_impedances(
        cls,
        from_bus: ArrayLike,
        to_bus: ArrayLike,
        impedance: ArrayLike,
        shunt: ArrayLike,
        *,
        ratio: ArrayLike = 1.0,
        from_shunt: ArrayLike = 0.0,
        to_shunt: ArrayLike = 0.0,
        reverse_impedance: ArrayLike | None = None,
    ) -> "Circuit":
        """Each branch is an ideal transformer at its from end, and then a pi circuit.

        Args:
            shunt: one for each bus.
            from_shunt, to_shunt: the admittances to earth at the two ends of `impedance`.
            reverse_impedance: as the to end sees it, where an equivalent is not reciprocal.
        """
        forward = 1 / np.asarray(impedance, complex)
        back = forward if reverse_impedance is None else 1 / np.asarray(reverse_impedance, complex)
        turns = np.ones_like(forward) * np.asarray(ratio)
        return cls(
            ints(from_bus),
            ints(to_bus),
            yff=(forward + np.asarray(from_shunt)) / np.abs(turns) ** 2,
            yft=-forward / turns.conj(),
            ytf=-back / turns,
            ytt=back + np.asarray(to_shunt),
            ratio=turns,
            shunt=np.array(shunt, complex),
        )

    @property
    def bus_count(self) -> int:
        return len(self.shunt)

    @cached_property
    def bus_admittance(self) -> Any:
        """The matrix Y of ``I = Y V``, as a scipy CSR array that stores its whole diagonal."""
        from scipy.sparse import csr_array

        near, far, own = self.from_bus, self.to_bus, np.arange(self.bus_count)
        rows = np.concatenate((near, near, far, far, own))
        columns = np.concatenate((near, far, near, far, own))
        values = np.concatenate((self.yff, self.yft, self.ytf, self.ytt, self.shunt))
        return csr_array((values, (rows, columns)), shape=(self.bus_count, self.bus_count))

    def currents(self, voltage: Complexes) -> tuple[Complexes, Complexes]:
        """The current into each branch at its from end, and at its to end."""
        near, far = voltage[self.from_bus], voltage[self.to_bus]
        return self.yff * near + self.yft * far, self.ytf * near + self.ytt * far

    def injections(self, voltage: Complexes) -> Complexes:
        """The power that each bus feeds into its branches and its shunt."""
        current = self.shunt * voltage
        for end, flow in zip((self.from_bus, self.to_bus), self.currents(voltage), strict=True):
            np.add.at(current, end, flow)
        return voltage * current.conj()
