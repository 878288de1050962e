# A heater that cannot cool: a one-sided limit on the input
name: heater
plant: {domain: s, num: [4], den: [1200, 80, 1]}  # kelvin per volt, with lags of 60 s and 20 s
slot: 10 ms
period: 500
node_model: 2
controller: {order: 20}
reference: 30
limits: {input: [0, 24], output: [0, 30.5]}
actuation:
  source: ctl
  sink: heater
  links:
  - {from: ctl, to: relay, slot: 1}
  - {from: relay, to: heater, slot: 2}
sensing:
  source: probe
  sink: ctl
  links:
  - {from: probe, to: ctl, slot: 3}
