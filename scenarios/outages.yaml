# Which meters survive the loss of any one of them while any one branch is out of service?
#   placement design scenarios/outages.yaml
network: case_ieee30
meters: none
zero_injection: auto
target: {k: 2, outages: single}
