"""How long work is run: time limits, threads, clusters, and the SCIP solver."""
