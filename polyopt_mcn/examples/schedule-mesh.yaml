# For schedule: a generated mesh of 30 half-duplex radios that both networks share
name: schedule-mesh
plant: {domain: s, num: [20.0], den: [1.0, 4.0, 0.0], delay: 0.0}
slot: 0.01
period: 6
node_model: 2
controller: {order: 4, cancel_below: 1.0}
reference: 1.0
limits: {input: 10.0}
radio: {half_duplex: true, channels: 16}
actuation:
  source: n15
  sink: n0
  min_pdr: 0.7
  quantizer: {range: 500.0, step: 0.1}
  max_rate: 1500.0
  weights: signed
  links: &mesh
  - {from: n0, to: n1, pdr: 0.813}
  - {from: n1, to: n0, pdr: 0.838}
  - {from: n0, to: n6, pdr: 0.981}
  - {from: n6, to: n0, pdr: 0.966}
  - {from: n0, to: n7, pdr: 0.7}
  - {from: n7, to: n0, pdr: 0.919}
  - {from: n1, to: n2, pdr: 0.951}
  - {from: n2, to: n1, pdr: 0.942}
  - {from: n1, to: n6, pdr: 0.896}
  - {from: n6, to: n1, pdr: 0.844}
  - {from: n1, to: n7, pdr: 0.846}
  - {from: n7, to: n1, pdr: 0.846}
  - {from: n1, to: n8, pdr: 0.948}
  - {from: n8, to: n1, pdr: 0.878}
  - {from: n2, to: n3, pdr: 0.823}
  - {from: n3, to: n2, pdr: 0.871}
  - {from: n2, to: n4, pdr: 0.862}
  - {from: n4, to: n2, pdr: 0.783}
  - {from: n2, to: n7, pdr: 0.717}
  - {from: n7, to: n2, pdr: 0.724}
  - {from: n2, to: n8, pdr: 0.922}
  - {from: n8, to: n2, pdr: 0.968}
  - {from: n3, to: n4, pdr: 0.943}
  - {from: n4, to: n3, pdr: 0.949}
  - {from: n3, to: n8, pdr: 0.784}
  - {from: n8, to: n3, pdr: 0.808}
  - {from: n3, to: n9, pdr: 0.842}
  - {from: n9, to: n3, pdr: 0.956}
  - {from: n3, to: n10, pdr: 0.941}
  - {from: n10, to: n3, pdr: 0.857}
  - {from: n3, to: n11, pdr: 0.828}
  - {from: n11, to: n3, pdr: 0.885}
  - {from: n4, to: n5, pdr: 0.893}
  - {from: n5, to: n4, pdr: 0.839}
  - {from: n4, to: n10, pdr: 0.785}
  - {from: n10, to: n4, pdr: 0.701}
  - {from: n5, to: n10, pdr: 0.709}
  - {from: n10, to: n5, pdr: 0.786}
  - {from: n5, to: n11, pdr: 0.935}
  - {from: n11, to: n5, pdr: 0.884}
  - {from: n5, to: n17, pdr: 0.731}
  - {from: n17, to: n5, pdr: 0.9}
  - {from: n6, to: n7, pdr: 0.906}
  - {from: n7, to: n6, pdr: 0.886}
  - {from: n6, to: n12, pdr: 0.758}
  - {from: n12, to: n6, pdr: 0.766}
  - {from: n6, to: n13, pdr: 0.804}
  - {from: n13, to: n6, pdr: 0.744}
  - {from: n7, to: n8, pdr: 0.917}
  - {from: n8, to: n7, pdr: 0.953}
  - {from: n7, to: n12, pdr: 0.781}
  - {from: n12, to: n7, pdr: 0.838}
  - {from: n7, to: n13, pdr: 0.935}
  - {from: n13, to: n7, pdr: 0.944}
  - {from: n7, to: n14, pdr: 0.811}
  - {from: n14, to: n7, pdr: 0.867}
  - {from: n8, to: n9, pdr: 0.928}
  - {from: n9, to: n8, pdr: 0.878}
  - {from: n8, to: n14, pdr: 0.861}
  - {from: n14, to: n8, pdr: 0.948}
  - {from: n8, to: n15, pdr: 0.884}
  - {from: n15, to: n8, pdr: 0.815}
  - {from: n9, to: n10, pdr: 0.954}
  - {from: n10, to: n9, pdr: 0.937}
  - {from: n9, to: n11, pdr: 0.743}
  - {from: n11, to: n9, pdr: 0.789}
  - {from: n9, to: n14, pdr: 0.904}
  - {from: n14, to: n9, pdr: 0.914}
  - {from: n9, to: n15, pdr: 0.979}
  - {from: n15, to: n9, pdr: 0.97}
  - {from: n9, to: n16, pdr: 0.911}
  - {from: n16, to: n9, pdr: 0.911}
  - {from: n9, to: n22, pdr: 0.843}
  - {from: n22, to: n9, pdr: 0.757}
  - {from: n10, to: n11, pdr: 0.917}
  - {from: n11, to: n10, pdr: 0.917}
  - {from: n10, to: n14, pdr: 0.827}
  - {from: n14, to: n10, pdr: 0.844}
  - {from: n10, to: n15, pdr: 0.915}
  - {from: n15, to: n10, pdr: 0.894}
  - {from: n10, to: n16, pdr: 0.974}
  - {from: n16, to: n10, pdr: 0.972}
  - {from: n10, to: n17, pdr: 0.944}
  - {from: n17, to: n10, pdr: 0.876}
  - {from: n10, to: n22, pdr: 0.868}
  - {from: n22, to: n10, pdr: 0.837}
  - {from: n11, to: n16, pdr: 0.955}
  - {from: n16, to: n11, pdr: 0.928}
  - {from: n11, to: n17, pdr: 0.99}
  - {from: n17, to: n11, pdr: 0.986}
  - {from: n22, to: n11, pdr: 0.828}
  - {from: n11, to: n23, pdr: 0.745}
  - {from: n23, to: n11, pdr: 0.833}
  - {from: n12, to: n13, pdr: 0.938}
  - {from: n13, to: n12, pdr: 0.917}
  - {from: n12, to: n18, pdr: 0.985}
  - {from: n18, to: n12, pdr: 0.985}
  - {from: n12, to: n24, pdr: 0.797}
  - {from: n24, to: n12, pdr: 0.714}
  - {from: n13, to: n14, pdr: 0.7}
  - {from: n14, to: n13, pdr: 0.9}
  - {from: n13, to: n18, pdr: 0.96}
  - {from: n18, to: n13, pdr: 0.938}
  - {from: n13, to: n19, pdr: 0.949}
  - {from: n19, to: n13, pdr: 0.856}
  - {from: n13, to: n20, pdr: 0.9}
  - {from: n20, to: n13, pdr: 0.833}
  - {from: n13, to: n24, pdr: 0.737}
  - {from: n24, to: n13, pdr: 0.92}
  - {from: n14, to: n15, pdr: 0.976}
  - {from: n15, to: n14, pdr: 0.951}
  - {from: n14, to: n20, pdr: 0.733}
  - {from: n20, to: n14, pdr: 0.726}
  - {from: n15, to: n16, pdr: 0.915}
  - {from: n16, to: n15, pdr: 0.949}
  - {from: n15, to: n21, pdr: 0.806}
  - {from: n21, to: n15, pdr: 0.9}
  - {from: n15, to: n22, pdr: 0.864}
  - {from: n22, to: n15, pdr: 0.932}
  - {from: n16, to: n17, pdr: 0.938}
  - {from: n17, to: n16, pdr: 0.959}
  - {from: n16, to: n21, pdr: 0.791}
  - {from: n21, to: n16, pdr: 0.87}
  - {from: n16, to: n22, pdr: 0.965}
  - {from: n22, to: n16, pdr: 0.956}
  - {from: n16, to: n23, pdr: 0.776}
  - {from: n23, to: n16, pdr: 0.864}
  - {from: n17, to: n22, pdr: 0.862}
  - {from: n22, to: n17, pdr: 0.847}
  - {from: n17, to: n23, pdr: 0.9}
  - {from: n23, to: n17, pdr: 0.862}
  - {from: n18, to: n19, pdr: 0.9}
  - {from: n19, to: n18, pdr: 0.849}
  - {from: n18, to: n24, pdr: 0.925}
  - {from: n24, to: n18, pdr: 0.871}
  - {from: n19, to: n20, pdr: 0.975}
  - {from: n20, to: n19, pdr: 0.985}
  - {from: n19, to: n24, pdr: 0.956}
  - {from: n24, to: n19, pdr: 0.948}
  - {from: n19, to: n25, pdr: 0.968}
  - {from: n25, to: n19, pdr: 0.982}
  - {from: n19, to: n26, pdr: 0.93}
  - {from: n26, to: n19, pdr: 0.925}
  - {from: n20, to: n21, pdr: 0.765}
  - {from: n21, to: n20, pdr: 0.899}
  - {from: n20, to: n24, pdr: 0.788}
  - {from: n24, to: n20, pdr: 0.758}
  - {from: n20, to: n25, pdr: 0.947}
  - {from: n25, to: n20, pdr: 0.949}
  - {from: n20, to: n26, pdr: 0.911}
  - {from: n26, to: n20, pdr: 0.947}
  - {from: n21, to: n22, pdr: 0.938}
  - {from: n22, to: n21, pdr: 0.938}
  - {from: n21, to: n26, pdr: 0.935}
  - {from: n26, to: n21, pdr: 0.811}
  - {from: n21, to: n27, pdr: 0.864}
  - {from: n27, to: n21, pdr: 0.885}
  - {from: n21, to: n28, pdr: 0.831}
  - {from: n28, to: n21, pdr: 0.892}
  - {from: n22, to: n23, pdr: 0.835}
  - {from: n23, to: n22, pdr: 0.768}
  - {from: n22, to: n27, pdr: 0.785}
  - {from: n27, to: n22, pdr: 0.71}
  - {from: n22, to: n28, pdr: 0.834}
  - {from: n28, to: n22, pdr: 0.801}
  - {from: n23, to: n28, pdr: 0.749}
  - {from: n29, to: n23, pdr: 0.828}
  - {from: n24, to: n25, pdr: 0.943}
  - {from: n25, to: n24, pdr: 0.933}
  - {from: n25, to: n26, pdr: 0.897}
  - {from: n26, to: n25, pdr: 0.897}
  - {from: n26, to: n27, pdr: 0.954}
  - {from: n27, to: n26, pdr: 0.89}
  - {from: n27, to: n28, pdr: 0.876}
  - {from: n28, to: n27, pdr: 0.96}
  - {from: n28, to: n29, pdr: 0.965}
  - {from: n29, to: n28, pdr: 0.924}
sensing:
  source: n5
  sink: n15
  min_pdr: 0.7
  quantizer: {range: 500.0, step: 0.1}
  max_rate: 1500.0
  weights: signed
  links: *mesh
