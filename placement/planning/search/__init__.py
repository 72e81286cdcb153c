"""The one local search: `annealing` takes a `Task`, an objective, a move and an effort."""
