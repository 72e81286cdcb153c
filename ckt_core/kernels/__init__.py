"""Compiled inner loops.

Kernels allocate nothing. Their callers own every array, grouped in named tuples, so that threads
share no state and a kernel that runs out of room can say so and be called again.
"""
