"""The grid, the meters on it, and their equations."""
