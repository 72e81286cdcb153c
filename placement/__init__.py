"""Design, check and compare meter sets for power grids."""
