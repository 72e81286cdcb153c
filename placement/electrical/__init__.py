"""A network's AC model, its operating points, and the check of a solved file against it.

Nothing here is worked out until it is asked for.
"""

from placement.electrical.balance import unbalanced_buses
from placement.electrical.model import Electrical, electrical, part_of
from placement.electrical.operating import OperatingPoint, operating_point

__all__ = [
    "Electrical",
    "OperatingPoint",
    "electrical",
    "operating_point",
    "part_of",
    "unbalanced_buses",
]
