name: aggregation
quantity: Annual loss (MEUR)
description: >-
  An insurer adds up four risks with a matrix of rank correlations. What if that matrix fails in some years? The figures
  are made up.
inputs:
  market: {distribution: t, df: 5, loc: 0, scale: 45}
  credit: {distribution: lognormal, mean: 30, cov: 0.8}
  reserves: {distribution: normal, mean: 0, sd: 40}
  storms: {distribution: lognormal, mean: 25, cov: 1.5}
model: {formula: "market + credit + reserves + storms"}
risk: {measure: quantile, alpha: 0.995, worst: high}
limit: 500
dependence:
  assumed: {measure: spearman, matrix: correlations.csv}
