inputs:
  R: {distribution: normal, mean: 300, sd: 30}
  F: {distribution: normal, mean: 75000, sd: 5000, truncate: [0, null]}
  A: {data: areas.csv, column: area}
model: {formula: "R - F / A"}
risk: {measure: quantile, alpha: 0.1, worst: low}
limit: -50
monotone: {R: increasing, F: decreasing, A: increasing}
