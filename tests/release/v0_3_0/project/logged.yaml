inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: logistic, p10: -1, p90: 1}
  C: {distribution: pert, lower: 0, mode: 0.3, upper: 1}
model: {python: "logged.py:margin", batch: 500}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -3
dependence:
  independent: [A, [B, C]]
