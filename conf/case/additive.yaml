name: additive
description: A weighted sum in which X2 plays no part. The margins are inferred from the paper's values.
inputs:
  X1: {distribution: uniform, lower: -0.5, upper: 0.5}
  X2: {distribution: uniform, lower: -0.5, upper: 0.5}
  X3: {distribution: uniform, lower: -0.5, upper: 0.5}
  X4: {distribution: uniform, lower: -0.5, upper: 0.5}
model:
  formula: "30 * X1 + 10 * X3 + 100 * X4"
risk: {measure: quantile, alpha: 0.1, worst: low}
