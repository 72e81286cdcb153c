format: 1
network:
  base_mva: 10.0
  buses:
  - {id: 1, name: Ash, station: ASH, kv: 20.0, slack: true, load: 0.0, generation: 0.9, x: 0.0, y: 0.0}
  - {id: 2, name: Elm, station: ELM, kv: 20.0, load: 0.2, reactive_load: 0.05, generation: 0.0, x: 1.0,
    y: 0.0}
  - {id: 3, injects: false, kv: 20.0, x: 2.0, y: 0.0}
  - {id: 4, kv: 20.0, load: 0.4, reactive_load: 0.1, generation: 0.1, reactive_generation: 0.02, x: 1.0,
    y: 1.0}
  - {id: 5, kv: 20.0, compensator: true, load: 0.1, reactive_load: 0.03, generation: 0.0, x: 3.0, y: 0.0}
  - {id: 6, area: south, kv: 20.0, load: 0.3, reactive_load: 0.08, generation: 0.0, x: 1.0, y: 2.0}
  branches:
  - {from: 1, to: 2, x: 0.05, r: 0.01, name: L1, ckt: A}
  - {from: 2, to: 3, x: 0.07, r: 0.02}
  - {from: 3, to: 4, x: 0.06, r: 0.015}
  - {from: 4, to: 1, x: 0.09, r: 0.02}
  - {from: 3, to: 5, x: 0.11, r: 0.03, tap: 0.98}
  - {from: 4, to: 6, x: 0.08, r: 0.025}
target:
  k: 2
  within: {flow: 0.03, angle: 0.017453292519943295}
  detect: 20.0
zero_injection: [3]
forecasts: 30%
meters:
- {at: P1-2, name: Ash feeder, cost: 2, unit: RTU-1, sigma: 0.004}
- {at: P4-6, cost: 2, sigma: 0.005}
- {at: P2-3, cost: 2, sigma: 0.005}
- {at: P4-1, cost: 2, sigma: 0.005}
- {at: P4, cost: 3, sigma: 0.02}
