# Which of the 17 meters on the six-bus grid matter most, and which can go at k = 7?
#   placement analyze scenarios/six_bus.yaml
#   placement design scenarios/six_bus.yaml
network:
  branches:
    - {from: 1, to: 2, x: 0.2}
    - {from: 1, to: 4, x: 0.2}
    - {from: 1, to: 5, x: 0.3}
    - {from: 2, to: 3, x: 0.25}
    - {from: 2, to: 4, x: 0.1}
    - {from: 2, to: 5, x: 0.3}
    - {from: 2, to: 6, x: 0.2}
    - {from: 3, to: 5, x: 0.26}
    - {from: 3, to: 6, x: 0.1}
    - {from: 4, to: 5, x: 0.4}
    - {from: 5, to: 6, x: 0.3}
meters: full
removable: all
target: {k: 7}
strategy: removal
