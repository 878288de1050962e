# The servo of schedule-mesh, on routes that schedule chose for its loss, with two tries
name: mesh-servo
plant: {domain: s, num: [20], den: [1, 4, 0]}
slot: 10 ms
period: 6
tries: 2
node_model: 2
controller: {order: 20}
objective: {under_loss: true}
limits: {input: 10, sensitivity: 1.7}
radio: {half_duplex: true, channels: 16}
actuation:
  source: n15
  sink: n0
  quantizer: {range: 500, step: 0.1}
  max_rate: 1500
  links:
  - {from: n15, to: n14, slot: 1, pdr: 0.951}
  - {from: n14, to: n7, slot: 3, pdr: 0.867}
  - {from: n7, to: n0, slot: 5, pdr: 0.919}
sensing:
  source: n5
  sink: n15
  quantizer: {range: 500, step: 0.1}
  max_rate: 1500
  links:
  - {from: n5, to: n11, slot: 1, pdr: 0.935}
  - {from: n11, to: n16, slot: 3, pdr: 0.955}
  - {from: n16, to: n15, slot: 5, pdr: 0.949}
  - {from: n11, to: n17, slot: 3, pdr: 0.99}
  - {from: n17, to: n16, slot: 1, pdr: 0.959}
  - {from: n16, to: n22, slot: 5, pdr: 0.965}
  - {from: n22, to: n15, slot: 3, pdr: 0.932}
