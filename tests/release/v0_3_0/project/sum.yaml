inputs:
  A: &loss {distribution: pareto, shape: 3, scale: 1}
  B: *loss
  C: *loss
  D: *loss
  E: {distribution: lognormal, mean: 2, cov: 0.5}
model: {formula: A + B + C + D + E}
risk: {measure: quantile, alpha: 0.95, worst: high}
limit: 25
