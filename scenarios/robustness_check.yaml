# Does this installed set survive the loss of any one meter? (It does not.)
#   placement check scenarios/robustness_check.yaml  # exit 1
network: case14
meters: [P2, P3, P6, P8, P10, P11, P12, P2-4, P2-5, P3-4, P4-7, P4-9, P5-6, P7-8, P10-11, P12-13,
         P13-14]
target: {k: 2}
