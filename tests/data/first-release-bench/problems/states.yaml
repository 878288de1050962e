plant: {domain: s, A: [[-10, 1], [-0.02, -2]], B: [0, 2], C: [1, 0]}
slot: 0.1
period: 2
node_model: 2
limits: {input: 5000}
controller: {order: 2}
actuation: {source: a, sink: b, links: [{from: a, to: b, slot: 1}]}
