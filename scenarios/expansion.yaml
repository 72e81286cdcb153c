# What should be added to an installed set, and in which order, if buses 4 and 5 matter most?
#   placement design scenarios/expansion.yaml
network: case14
meters: [P2, P3, P6, P8, P10, P11, P12, P2-4, P2-5, P3-4, P4-7, P4-9, P5-6, P7-8, P10-11, P12-13,
         P13-14]
costs: {injection: 2, flow: 1}
forbidden: [P13]
target:
  - {k: 3}
  - {k: 4, buses: [4, 5]}
