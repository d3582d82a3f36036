description: Every kind of knowledge.
inputs:
  A: {distribution: normal, mean: 0, sd: 1}
  B: {distribution: logistic, p10: -1, p90: 1}
  C: {distribution: pert, lower: 0, mode: 0.3, upper: 1}
  D: {distribution: normal, mean: 0, sd: 1}
  E: {distribution: normal, mean: 0, sd: 1}
  F: {data: measured.csv, column: A, fit: normal}
model: {python: "logged.py:margin", batch: 500}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -2
dependence:
  independent: [[A, B, C, F], [D, E]]
  known:
    - {pair: [D, E], family: gumbel, spearman: 0.3}
  bounds:
    - {pair: [C, F], spearman: [-0.6, 0.6]}
  correlation: {measure: pearson, matrix: [[1], [null, 1], [0.1, null, 1], [null, null, null, 1], [null, null, null, null, 1], [null, null, null, null, null, 1]], within: 0.4}
  together: {data: measured.csv}
