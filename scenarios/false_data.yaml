# What must be secured, so that an attacker who takes over any one link, RTU or meter
# cannot shift the estimate unseen?
#   placement check scenarios/false_data.yaml  # exit 1
#   placement design scenarios/false_data.yaml
network: case14
meters: full-both-ends
candidates: none
units: by-bus
groups:
  south link: [RTU1, RTU2, RTU3, RTU5]
  north link: [RTU6, RTU11, RTU12, RTU13]
  plant gateway: [RTU7, RTU8]
harden: {meter: 2, unit: 3}
target: {k: 2, of: groups}
