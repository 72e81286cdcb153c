# What do a higher target, cheap flow meters or a fixed budget change on the IEEE 30-bus grid?
#   placement compare scenarios/comparison.yaml
network: case_ieee30
meters: none
costs: {injection: 2, flow: 1}
target: {k: 2}
variants:
  one loss: {target: {k: 2}}
  two losses: {target: {k: 3}}
  cheap flows: {target: {k: 3}, costs: {injection: 2, flow: 0.5}}
  budget of 42: {budget: 42}
