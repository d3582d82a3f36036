inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: logistic, p10: -1, p90: 1}
  C: {distribution: pert, lower: 0, mode: 0.3, upper: 1}
model: {formula: A + B - C}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -2.6
dependence:
  assumed: {measure: spearman, matrix: correlations.csv}
