plant: {domain: s, zeros: [-3], poles: [-1, -2+1j, -2-1j], gain: 2}
slot: 0.1
period: 2
node_model: 2
limits: {input: 500}
controller: {order: 2}
actuation: {source: a, sink: b, links: [{from: a, to: b, slot: 1}]}
