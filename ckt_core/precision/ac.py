"""The full AC model, linearised at given voltages: an angle and a magnitude for each bus."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ckt_core.arrays import Complexes, Ints, Mask
from ckt_core.model.equations import Kind
from ckt_core.model.grid import Grid
from ckt_core.powerflow.circuit import Circuit
from ckt_core.precision.grids import EndRows, GridModel, GridQuantities, Sensors, place_of

NO_CURRENT = 1e-9  # of what the voltage of one end alone would drive


class AcKind(IntEnum):
    """The kinds of AC quantity. Flows and currents are at the from end, unless they are `FAR`.

    A current's error is turned by the current's own angle. The part along it is the error of the
    magnitude, and the part across it becomes that if the flow turns.
    """

    INJECTION = 0
    FLOW = 1
    ANGLE = 2
    REACTIVE_INJECTION = 3
    REACTIVE_FLOW = 4
    VOLTAGE = 5
    CURRENT = 6
    CURRENT_ACROSS = 7
    FAR_FLOW = 8
    FAR_REACTIVE_FLOW = 9
    FAR_CURRENT = 10
    FAR_CURRENT_ACROSS = 11


class AcQuantities(GridQuantities):
    """The Jacobian of every `AcKind`.

    A branch end has the current ``I = Y V`` and the power ``S = V conj(I)``, so that
    ``dS = dV conj(I) + V conj(Y dV)``. An outage keeps these voltages.
    """

    def __init__(self, grid: Grid, circuit: Circuit, voltage: Complexes) -> None:
        def by_end(at_from: Complexes, at_to: Complexes) -> Complexes:
            return np.column_stack((at_from, at_to)).reshape(-1, 1)

        here = by_end(voltage[grid.from_bus], voltage[grid.to_bus])
        there = by_end(voltage[grid.to_bus], voltage[grid.from_bus])
        own, far = by_end(circuit.yff, circuit.ytt), by_end(circuit.yft, circuit.ytf)
        current = own * here + far * there
        d_here, d_there = (np.hstack((1j * v, v / abs(v))) for v in (here, there))
        d_shunt = np.column_stack((0 * voltage, 2 * abs(voltage) * circuit.shunt.conj()))
        d_own = d_here * current.conj() + here * (own * d_here).conj()
        power = EndRows(d_own, here * (far * d_there).conj(), d_shunt)
        direction = np.where(abs(current) > NO_CURRENT * abs(own * here), current, here)
        turn = abs(direction) / direction
        turned = EndRows(turn * own * d_here, turn * far * d_there, 0 * d_shunt)
        (active, reactive), (along, across) = (
            _real_and_imaginary(power),
            _real_and_imaginary(turned),
        )
        others = [along.flows(grid), across.flows(grid)]
        others += (each.flows(grid, side=1) for each in (active, reactive, along, across))
        super().__init__(grid, [active, reactive], others)


def _real_and_imaginary(rows: EndRows) -> tuple[EndRows, EndRows]:
    return EndRows(*(x.real.copy() for x in rows)), EndRows(*(x.imag.copy() for x in rows))


class AcModel(GridModel):
    """Readings in the AC model. Observability is that of the decoupled model, and the `currents` do
    not count for it.

    Args:
        active: active powers and angles.
        reactive: reactive powers, and voltage magnitudes as meters of the kind ``ANGLE``.
        currents: magnitudes, as meters of the kind ``FLOW``.
        protected: by meter.
    """

    stiffest = 1e7
    relative_kinds = AcKind.ANGLE, AcKind.CURRENT_ACROSS
    unseen_prior = 1e-3  # 1,000 radians or per unit: what leans on such a state passes any limit

    def __init__(
        self,
        quantities: AcQuantities,
        active: Sensors,
        reactive: Sensors,
        currents: Sensors,
        protected: Mask,
    ) -> None:
        kinds: list[tuple[Sensors, Ints | int, int]] = [
            (active, active.metering.kind, AcKind.FAR_FLOW),
            (reactive, reactive.metering.kind + len(Kind), AcKind.FAR_REACTIVE_FLOW),
            (currents, AcKind.CURRENT, AcKind.FAR_CURRENT),
        ]
        quantity = []
        for (metering, _, _), kind, far_kind in kinds:
            is_far = metering.kind == Kind.FLOW
            is_far[is_far] = quantities.grid.to_bus[metering.branch[is_far]] == metering.bus[is_far]
            quantity.append(quantities.first[np.where(is_far, far_kind, kind)] + place_of(metering))
        sensors = active, reactive, currents
        super().__init__(quantities, sensors[:2], np.concatenate(quantity), sensors, protected)

    def hidden_among(self, subproblems: Sequence[Mask]) -> Mask:
        active, reactive = (each[self.quantities.of_kind(Kind.FLOW)] for each in subproblems)
        either = active | reactive
        return np.concatenate((*subproblems, either, either, active, reactive, either, either))
