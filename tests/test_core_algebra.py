from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import rustworkx as rx
from brute_force import REACTANCES, observable_cases, random_case

from ckt_core import Grid, Kind, Metering, blind_spot, critical_tuples, indices
from ckt_core.algebra.residues import residues
from ckt_core.kernels.field import PRIME
from ckt_core.observability import blind_spots


@pytest.mark.parametrize("reactances", REACTANCES)
def test_rank_and_islands(reactances):
    for seed in range(150):
        case = random_case(seed, reactances, awkward=True, buses=(3, 9), surplus=(-2, 2))
        case = replace(case, outage=seed % 3 - 1 if len(case.branches) > 1 else -1)
        metering = case.metering()
        assert metering.rank == case.rank(case.everything), case
        assert metering.observable == case.observable(), case
        assert set(map(frozenset, metering.islands())) == case.islands(), case


def test_reactances_are_read_as_the_decimals_that_they_print_as():
    numbers = [0.1, 0.3, -0.0001, 1e-30, 0.1 + 0.2, 123456.789, 2.5e22]
    expected = [
        f.numerator * pow(f.denominator, -1, PRIME) % PRIME
        for f in map(Fraction, map(str, numbers))
    ]
    assert residues(np.array(numbers)).tolist() == expected
    assert residues(np.array([Fraction(1, 10), 0.3, None])).tolist()[:2] == expected[:2]


def test_a_coincidence_through_a_tap_is_exact():
    def pairs(x, tap):
        grid = Grid(
            range(4), [0, 0, 1, 2, 0], [1, 2, 3, 3, 3], [0.3, x, 0.3, 0.3, 0.2], [1, tap, 1, 1, 1]
        )
        return critical_tuples(Metering.of(grid, range(4), [4]), 2).tuples

    assert pairs(0.1, 3) == [(1, 2)]  # though 0.1 * 3 != 0.3 in floating point
    assert pairs(0.30000000000000004, 1) == []


def test_the_jacobian_has_the_signs_and_sizes_of_the_dc_model():
    grid = Grid("abc", [0, 0, 1], [1, 1, 2], [0.5, 0.25, 0.1], [1, 1, 2])
    kinds = [Kind.INJECTION, Kind.FLOW, Kind.FLOW, Kind.ANGLE]
    jacobian = Metering(grid, kinds, [1, 0, 2, 2], [-1, 1, 2, -1]).jacobian().toarray()
    assert jacobian.tolist() == [[-6, 11, -5], [4, -4, 0], [0, -5, 5], [0, 0, 1]]


@pytest.mark.parametrize("reactances", ["repeated", "negative"])
def test_only_a_tuple_sees_its_shift(reactances):
    for case in observable_cases(40, reactances, awkward=True):
        metering = case.metering()
        for lost in case.tuples(3)[:4]:
            spot = blind_spot(metering, lost)
            shift, dark = spot.shift, spot.dark
            assert tuple(np.flatnonzero(np.abs(metering.jacobian() @ shift) > 1e-9)) == lost
            assert np.abs(shift).max() == 1
            assert np.flatnonzero(shift).tolist() == dark.tolist()


@pytest.mark.parametrize("few", [0, 30])
def test_dark_buses_after_any_loss(few, monkeypatch):
    monkeypatch.setattr(blind_spots, "FEW", few)
    for seed in range(120):
        case = random_case(seed, "repeated", awkward=True, surplus=(-1, 4))
        lost = range(min(seed % 5, len(case.meters)))
        left = replace(case, meters=case.meters[len(lost) :])
        dark = set(blind_spot(case.metering(), lost).dark.tolist())
        assert all(island <= dark or not island & dark for island in left.islands()), case
        assert bool(dark) != left.observable(), case
        lit = [bus for bus in range(case.buses) if bus not in dark]
        if case.clock:
            known = [
                b for b in range(case.buses) if left.determines(left.everything, left.row(2, b, -1))
            ]
            assert lit == known, case
        else:
            assert sum(not i & dark for i in left.islands()) == case.buses - case.full_rank, case


def test_a_rustworkx_graph_keeps_its_ids_and_parallel_branches():
    graph = rx.PyGraph()
    gone, oak, elm = graph.add_nodes_from(["gone", "Oak", "Elm"])
    graph.remove_node(gone)
    graph.add_edges_from([(oak, elm, 0.1), (elm, oak, None)])
    grid = Grid.from_graph(graph)
    assert grid.buses == ("Oak", "Elm")
    assert list(grid.graph.weighted_edge_list()) == [(0, 1, 0.1), (1, 0, None)]
    result = indices(Metering.of(grid, injections=["Oak"], flows=[0, 1]))
    assert (result.index.tolist(), set(result.proved)) == ([3, 3, 3], {"structural"})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Grid("ab", [0], [0]), "joins a bus to itself"),
        (lambda: Grid("ab", [0], [2]), "does not exist"),
        (lambda: Grid("ab", [0], [1], [0.0]), "zero or infinite"),
        (lambda: Grid("aa", [0], [1]), "distinct"),
        (lambda: Metering(Grid("abc", [0], [1]), [Kind.FLOW], [2], [0]), "no end of its branch"),
        (lambda: Metering(Grid("ab", [0], [1]), [Kind.INJECTION], [5]), "does not exist"),
        (lambda: indices(Metering.of(Grid("ab", [0], [1]))), "unobservable"),
    ],
)
def test_bad_arrays_are_refused_before_a_kernel_sees_them(build, message):
    with pytest.raises(ValueError, match=message):
        build()
