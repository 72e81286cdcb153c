# What is the cheapest set for an unmetered IEEE 118-bus grid that still estimates well after any
# two lost meters?
#   placement design scenarios/new_design.yaml
network: case118
meters: none
candidates: full
costs: {injection: 3, flow: 1}
# With k alone, two lost meters could leave a flow known only to thousands of MW, from meters good
# to 1 MW. `within` holds every flow to one standard deviation of 3 MW after any such loss, and
# `detect` makes a gross error of 10 sigmas show in every meter.
target: {k: 3, within: {flow: 3 MW}, detect: 10}
