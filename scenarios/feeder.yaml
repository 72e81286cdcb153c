# Where do the next five meters help most on a feeder that has only load forecasts today?
#   placement design scenarios/feeder.yaml
#   placement compare scenarios/feeder.yaml --sweep-budget 0-3
network: case33bw
meters: none
forecasts: 30%
candidates: flows
sigma: {flow: 5 kW}
budget: 5
target: {k: 1, within: {flow: best}}
