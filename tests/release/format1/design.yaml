format: 1
network:
  buses:
  - {id: 1}
  - {id: 2}
  - {id: 3}
  - {id: 4, area: east}
  - {id: 5, injects: false, area: east}
  - {id: Oak}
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
target:
- k: 2
  outages: [4-5]
- k: 2
  of: units
  buses: [4, 5]
zero_injection: [5]
units:
  RTU-1: {cost: 4}
  RTU2: {cost: 0.5}
  RTU3: {cost: 0.5}
  RTUOak: {cost: 0.5}
  RTU4: {cost: 0.5}
meters:
- {at: P1, name: Ash MW, cost: 2, unit: RTU-1, sigma: 0.02}
- {at: P1-2, unit: RTU-1, protected: true, sigma: 0.005}
- {at: P2-5#2, unit: RTU2, sigma: 0.005}
- {at: P2-5#2, name: P2-5#2~2, unit: RTU2, sigma: 0.005}
- {at: POak-3, unit: RTUOak, sigma: 0.005}
- {at: P4-1, unit: RTU4, sigma: 0.005}
- {at: P3-2, unit: RTU3, sigma: 0.005}
