name: shaft
description: >-
  A shaft under bending and torsion, reliability benchmark RP14, whose published failure probability is 7.7e-4. Its
  strength, uniform on [70, 80] there, is read from a file here. The file is synthetic: 200 draws from that distribution.
inputs:
  strength: {data: tests.csv, column: strength}
  diameter: {distribution: normal, mean: 39, sd: 0.1}
  force: {distribution: gumbel, mean: 1500, sd: 350}
  span: {distribution: normal, mean: 400, sd: 0.1}
  torque: {distribution: normal, mean: 250000, sd: 35000}
model: {python: "shaft.py:margin"}
risk: {measure: probability, threshold: 0, worst: low}
dependence:
  families: [gaussian, gumbel]
  known:
    - {pair: [diameter, span], family: independent}
  bounds:
    - {pair: [force, torque], tau: [0, 0.6]}
    - {pair: [strength, force], tau: [-0.1, 0.1]}
