# What is the cheapest set for an unmetered IEEE 118-bus grid that survives any two lost meters?
#   placement design scenarios/new_design.yaml
network: case118
meters: none
candidates: full
costs: {injection: 3, flow: 1}
target: {k: 3}
