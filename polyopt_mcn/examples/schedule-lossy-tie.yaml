# Three routes of equal cost: schedule takes the one that delivers best
name: schedule-lossy-tie
plant: {domain: z, num: [1], den: [1, -0.5]}
slot: 0.01
period: 3
controller: {order: 1}
actuation:
  source: ctl
  sink: valve
  links:
  - {from: ctl, to: a, pdr: 0.3}
  - {from: a, to: valve, pdr: 0.3}
  - {from: ctl, to: b, pdr: 0.99}
  - {from: b, to: valve, pdr: 0.99}
  - {from: ctl, to: c, pdr: 0.3}
  - {from: c, to: valve, pdr: 0.3}
