# Which connections must a low-voltage operator meter, so that the estimate holds at peak load,
# at peak sun, and when one cable is fed from its other end?
#   placement design scenarios/village.yaml
model: ac
meters: none
forecasts: 100%
zero_injection: auto
candidates: [smart-meters, feeder-heads]
costs: {smart_meter: 1, flow: 3}
sigma: {injection: 1% + 0.05 kW, flow: 1% + 0.05 kW, voltage: 0.5%}
conditions:
  peak: {generation: 0%}
  sunny: {load: 10%}
  backfed: {generation: 0%, close: Tie, open: 2-8}
target: {k: 1, confidence: 99%, within: {voltage: 2%, loading: 25%}}

# A made-up village: one transformer, two cables, and an open tie between their ends.
network:
  base_mva: 0.1
  buses:
    - {id: 1, kv: 20, slack: true, setpoint: 1.02}
    - {id: 2, kv: 0.4, injects: false}
    - {id: 3, kv: 0.4, load: 0.12, reactive_load: 0.036}
    - {id: 4, kv: 0.4, load: 0.08, reactive_load: 0.024}
    - {id: 5, kv: 0.4, load: 0.15, reactive_load: 0.045}
    - {id: 6, kv: 0.4, load: 0.06, reactive_load: 0.018, generation: 0.3}
    - {id: 7, kv: 0.4, load: 0.1, reactive_load: 0.03, generation: 0.2}
    - {id: 8, kv: 0.4, load: 0.09, reactive_load: 0.027}
    - {id: 9, kv: 0.4, load: 0.14, reactive_load: 0.042}
    - {id: 10, kv: 0.4, load: 0.07, reactive_load: 0.021}
    - {id: 11, kv: 0.4, load: 0.11, reactive_load: 0.033, generation: 0.25}
    - {id: 12, kv: 0.4, load: 0.08, reactive_load: 0.024}
  branches:
    - {from: 1, to: 2, r: 0.005, x: 0.015, rating: 2.5, name: Transformer}
    - {from: 2, to: 3, r: 0.0105, x: 0.004, rating: 1.9}
    - {from: 3, to: 4, r: 0.0079, x: 0.003, rating: 1.9}
    - {from: 4, to: 5, r: 0.0092, x: 0.0035, rating: 1.9}
    - {from: 5, to: 6, r: 0.0066, x: 0.0025, rating: 1.9}
    - {from: 6, to: 7, r: 0.0079, x: 0.003, rating: 1.9}
    - {from: 2, to: 8, r: 0.0118, x: 0.0045, rating: 1.9}
    - {from: 8, to: 9, r: 0.0066, x: 0.0025, rating: 1.9}
    - {from: 9, to: 10, r: 0.0092, x: 0.0035, rating: 1.9}
    - {from: 10, to: 11, r: 0.0079, x: 0.003, rating: 1.9}
    - {from: 11, to: 12, r: 0.0053, x: 0.002, rating: 1.9}
    - {from: 7, to: 12, r: 0.0105, x: 0.004, rating: 1.9, name: Tie, in_service: false}
