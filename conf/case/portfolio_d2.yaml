name: portfolio_d2
description: Two assets whose losses have F(x) = x / (1 + x).
inputs:
  X1: {distribution: lomax, c: 1}
  X2: {distribution: lomax, c: 1}
model:
  formula: "-(X1 + X2)"
risk: {measure: quantile, alpha: 0.5, worst: low}
dependence:
  families: [gaussian, clayton, gumbel, joe]
