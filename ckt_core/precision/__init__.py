"""How precisely a set of meters estimates, in floating point with bounded errors.

The engine works on a `LinearModel` and knows nothing of grids. `dc` and `ac` make such models.
"""
