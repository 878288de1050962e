# The antenna with a limit on the sensitivity: it survives twice the gain
name: antenna-robust
plant: {domain: s, num: [20], den: [1, 4, 0]}
slot: 10 ms
period: 10
node_model: 2
controller: {order: 30}
limits: {input: 3, sensitivity: 1.5}
actuation:
  source: ctl
  sink: drive
  quantizer: {range: 10, step: 0.005}
  links:
  - {from: ctl, to: mast, slot: 1, pdr: 0.99}
  - {from: mast, to: drive, slot: 2, pdr: 0.85}
sensing:
  source: encoder
  sink: ctl
  quantizer: {range: 10, step: 0.005}
  links:
  - {from: encoder, to: mast, slot: 3, pdr: 0.9}
  - {from: mast, to: ctl, slot: 4, pdr: 0.99}
