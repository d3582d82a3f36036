name: flood
description: The freeboard of a dyke, in metres, with the margins that the paper's authors used.
inputs:
  Q: {distribution: gumbel, mean: 1013, sd: 558, truncate: [500, 3000]}
  Ks: {distribution: normal, mean: 30, sd: 8, truncate: [15, null]}
  Zv: {distribution: triangular, lower: 49, upper: 51}
  Zm: {distribution: triangular, lower: 54, upper: 56}
  Hd: {distribution: uniform, lower: 7, upper: 9}
  Cb: {distribution: triangular, lower: 55, upper: 56}
  L: {distribution: triangular, lower: 4990, upper: 5010}
  B: {distribution: triangular, lower: 295, upper: 305}
model:
  formula: "Hd + Cb - Zv - (Q / (B * Ks * sqrt((Zm - Zv) / L)))^0.6"
risk: {measure: quantile, alpha: 0.05, worst: low}
limit: 0
dependence:
  families: [gaussian, clayton, gumbel, joe]
