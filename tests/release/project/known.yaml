name: known
description: Every kind of margin and of knowledge.
inputs:
  R: {distribution: lognormal, mean: 300, cov: 0.1}
  F: {distribution: gumbel, mean: 60000, sd: 5000, truncate: [0, null]}
  A: {distribution: triangular, lower: 300, upper: 330}
  wear: {distribution: beta, a: 2, b: 30}
  k: 1.05
model: {formula: "R * (1 - wear) - k * F / A"}
risk: {measure: tail_mean, alpha: 0.1, worst: low}
limit: 0
dependence:
  families: [gaussian, {family: clayton, rotation: [0, 90]}]
  known:
    - {pair: [R, A], family: gumbel, tau: 0.2}
  bounds:
    - {pair: [F, wear], tau: [0.1, 0.5]}
