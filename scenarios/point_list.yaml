# Do the points in the EMS survive the loss of any one RTU, and what must be added if not?
#   placement check scenarios/point_list.yaml  # exit 1
#   placement design scenarios/point_list.yaml
network:
  base_mva: 100
  buses:
    - {id: 1, name: Oak 230, station: Oak, kv: 230}
    - {id: 2, name: Elm 230, station: Elm, kv: 230}
    - {id: 3, name: Ash 230, station: Ash, kv: 230, injects: false}
    - {id: 4, name: Ash 115, station: Ash, kv: 115}
    - {id: 5, name: Fir 115, station: Fir, kv: 115}
  branches:
    - {from: 1, to: 2, x: 0.06, ckt: 1}
    - {from: 1, to: 2, x: 0.07, ckt: 2}
    - {from: 2, to: 3, x: 0.11}
    - {from: 1, to: 3, x: 0.13}
    - {from: 3, to: 4, x: 0.08, name: T1}
    - {from: 4, to: 5, x: 0.21}
meters: point_list.csv
zero_injection: auto
units: by-substation
target: {k: 2, of: units}
