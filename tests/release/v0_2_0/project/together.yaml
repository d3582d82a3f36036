inputs:
  A: {data: measured.csv, column: A, fit: normal}
  B: {data: measured.csv, column: B}
  C: {distribution: discrete, values: [0, 1, 2], probabilities: [0.5, 0.3, 0.2]}
model: {formula: A + B - C}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -4
dependence:
  together: {data: measured.csv}
