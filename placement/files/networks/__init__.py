"""Network files. Each reader gives a `Case`, and `topology` makes the grid of it."""
