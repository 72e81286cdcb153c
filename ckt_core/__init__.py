"""Critical tuples of meters in a power grid."""

from ckt_core.grid import Grid

__all__ = ["Grid"]
