# What does each of three yearly budgets buy, on the way to a set that estimates well after a loss?
#   placement design scenarios/staged_expansion.yaml
network: case57
meters: [P1, P1-2, P1-15, P1-16, P1-17, P2-3, P8, P8-9, P9-10, P9-11, P12, P12-13]
zero_injection: auto
costs: {injection: 3, flow: 2}
target: {k: 2, within: {flow: 3 MW}}
stages: [40, 40, 40]
