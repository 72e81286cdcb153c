# Every kind of key that format 1 has, on a grid small enough to check by hand.
format: 1
network:
  buses: [1, 2, 3, {id: 4, area: east}, {id: 5, injects: false, area: east}, Oak]
  branches:
    - {from: 1, to: 2, x: 0.2}
    - {from: 1, to: 4, x: 0.21}
    - {from: 2, to: 3, x: 0.25, tap: 1.05}
    - {from: 2, to: 5, x: 0.3}
    - {from: 5, to: 2, x: 0.31}
    - {from: 3, to: Oak, x: 0.1}
    - {from: 4, to: 5, x: 0.4}
    - {from: 5, to: Oak, x: 0.32}
    - {from: 1, to: 3, x: 0.5, in_service: false}
meters:
  - {at: P1, name: Ash MW, cost: 2, unit: RTU-1, sigma: 0.02}
  - {at: P1-2, unit: RTU-1}
  - P2-5#2
  - P2-5#2
  - P3
  - POak-3
  - P4
removable: [P3, P4]
candidates: full-both-ends
protected: [P1-2]
forbidden: [P2]
zero_injection: auto
units: [by-bus, {RTU-1: 4}]
costs: {injection: 3, flow: 1, unit: 0.5}
sigma: {flow: 0.005}
target:
  - {k: 2, outages: [4-5]}
  - {k: 2, of: units, areas: [east]}
strategy: optimal
seed: 7
variants:
  harder: {target: {k: 3}}
  pmus: {candidates: pmus, pmu_channels: 2, target: {k: 2}}
