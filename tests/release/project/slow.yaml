inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: normal, mean: 0, sd: 1}
  C: {distribution: uniform, lower: 0, upper: 1}
model: {python: "slow.py:margin", batch: 250}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -4
