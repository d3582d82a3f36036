name: counterexample
description: The paper's counterexample as its authors computed it. The worst tau is not at a bound.
inputs:
  X1: {distribution: uniform, lower: -3, upper: 1}
  X2: {distribution: uniform, lower: -1, upper: 3}
model:
  formula: "0.58 * X1^2 * X2^2 - X1 * X2 - X1^2 - X2^2"
risk: {measure: quantile, alpha: 0.05, worst: low}
dependence:
  families: [gaussian, clayton, gumbel, joe]
