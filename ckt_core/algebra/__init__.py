"""Exact linear algebra modulo a prime. It knows nothing of grids."""
