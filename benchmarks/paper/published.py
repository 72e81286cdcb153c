"""Figures published by Kin Cheong Sou, Henrik Sandberg and Karl Henrik Johansson in "Computing
Critical k-tuples in Power Networks". None of them is measured here."""

from typing import NamedTuple

CREDIT = "Figures in brackets were published by Sou, Sandberg and Johansson."

# By meter set and method: seconds, % of meters overestimated, mean excess, and that in %.
COMPARISON = {
    ("sparse", "factorisation"): (0.04, 0, 0, 0),
    ("sparse", "mincut"): (0.02, 93, 1.07, 75),
    ("sparse", "big-M"): (3.6, 0, 0, 0),
    ("full", "factorisation"): (10, 26.5, 4.1, 67.7),
    ("full", "mincut"): (0.03, 0, 0, 0),
    ("full", "big-M"): (17, 0, 0, 0),
}


class Sweep(NamedTuple):
    """Each field has an entry for 0%, 10%, 20% and so on of the meters removed."""

    time_ratio: tuple[float, ...]  # Min-Cut over big-M, times 10,000
    percent: tuple[float, ...]
    excess: tuple[float, ...]
    relative: tuple[float, ...]


SWEEPS = {
    ("case14", "flows"): Sweep(
        (90, 97, 110, 140, 151, 175, 262, 369, 557, 924, 3642),
        (0, 0.63, 1.0, 1.4, 3.1, 5.4, 6.0, 5.5, 6.1, 6.9, 86),
        (0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.96, 0.97, 0.85, 0.8, 1.0),
        (0, 1.7, 3.1, 5.7, 9.0, 12, 20, 21, 22, 23, 50),
    ),
    ("case57", "flows"): Sweep(
        (1.5, 2.1, 2.7, 2.4, 5.9, 6.6, 9.5, 17, 18, 36, 2740),
        (0, 1.2, 1.0, 1.2, 0.95, 2.1, 3.2, 3.0, 2.2, 0.92, 96),
        (0, 0.4, 0.6, 0.65, 0.8, 0.6, 0.8, 0.8, 1.0, 0.2, 1.1),
        (0, 4.7, 8.9, 12, 14, 11, 14, 15, 23, 5.0, 53),
    ),
    ("case118", "flows"): Sweep(
        (2.1, 2.1, 1.7, 2.0, 2.1, 2.4, 2.7, 3.9, 4.6, 11, 1116),
        (0, 0.77, 0.90, 1.4, 2.7, 4.2, 5.4, 6.7, 6.7, 5.7, 87),
        (0, 1.0, 1.2, 1.1, 1.2, 1.2, 1.2, 1.2, 1.2, 1.2, 1.1),
        (0, 13, 15, 14, 17, 19, 22, 24, 27, 35, 54),
    ),
    ("case118", "injections"): Sweep(
        (2.1, 3.2, 6.4, 9.7, 18, 33, 61, 108, 185, 404, 1211),
        (0, 0.61, 1.4, 1.4, 1.5, 2.2, 2.6, 2.3, 1.4, 1.1, 0),
        (0, 1.4, 1.1, 1.2, 1.2, 1.2, 1.1, 1.2, 1.1, 0.8, 0),
        (0, 16, 14, 15, 16, 18, 19, 20, 22, 15, 0),
    ),
    ("case118", "meters"): Sweep(
        (2.1, 3.3, 8.9, 21, 110, 345),
        (0, 1.0, 5.0, 7.6, 20, 35),
        (0, 0.9, 1.0, 1.1, 1.1, 1.4),
        (0, 12, 24, 28, 45, 69),
    ),
}

# Seconds for all meters, by big-M and by Min-Cut. The last big-M time is a projection.
RUN_TIMES = {"case118": (763, 0.3), "case300": (6708, 1), "case2383wp": (5.7 * 86_400, 31)}
