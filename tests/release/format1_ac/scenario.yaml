# The keys for the AC model, precision, forecasts and stages, on a ring with two spurs.
format: 1
model: ac
network:
  base_mva: 10
  buses:
    - {id: 1, slack: true, kv: 20, generation: 0.9, name: Ash, station: ASH, x: 0, y: 0}
    - {id: 2, kv: 20, load: 0.2, reactive_load: 0.05, name: Elm, station: ELM, x: 1, y: 0}
    - {id: 3, kv: 20, injects: false, x: 2, y: 0}
    - {id: 4, kv: 20, load: 0.4, reactive_load: 0.1, generation: 0.1, reactive_generation: 0.02, x: 1, y: 1}
    - {id: 5, kv: 20, load: 0.1, reactive_load: 0.03, compensator: true, x: 3, y: 0}
    - {id: 6, kv: 20, load: 0.3, reactive_load: 0.08, area: south, x: 1, y: 2}
  branches:
    - {from: 1, to: 2, x: 0.05, r: 0.01, name: L1, ckt: A}
    - {from: 2, to: 3, x: 0.07, r: 0.02}
    - {from: 3, to: 4, x: 0.06, r: 0.015}
    - {from: 4, to: 1, x: 0.09, r: 0.02}
    - {from: 3, to: 5, x: 0.11, r: 0.03, tap: 0.98}
    - {from: 4, to: 6, x: 0.08, r: 0.025}
meters:
  - {at: S1-2, name: Ash feeder, unit: RTU-1, sigma: 0.004, reactive_sigma: 0.006}
  - {at: V1, unit: RTU-1, protected: true}
  - P4-6
  - {at: Q4-6, cost: 3}
candidates: [flows, voltages]
zero_injection: auto
forecasts: 30%
costs: {injection: 3, flow: 2, voltage: 1}
sigma: {injection: 0.02, flow: 50 kW, voltage: 0.2%}
target: {k: 2, within: {flow: 0.8 MW, voltage: 1%, angle: 1 deg}, detect: 50}
stages: [2, 6]
strategy: optimal
seed: 3
variants:
  plain: {target: {k: 2}}
  best: {budget: 4, target: {k: 1, within: {flow: best}}}
