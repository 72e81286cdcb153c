# How few PMUs observe the IEEE 118-bus grid, even when any one of them is lost?
#   placement design scenarios/pmu_placement.yaml
network: case118
meters: none
candidates: pmus
target: {k: 2, of: units}
