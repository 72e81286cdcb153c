# Which meters keep the IEEE 14-bus grid observable when any one substation's RTU is lost?
#   placement design scenarios/rtu_loss.yaml
network: case14
meters: none
candidates: full-both-ends
units: by-bus
costs: {unit: 5}
target: {k: 2, of: units}
