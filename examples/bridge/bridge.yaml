name: bridge
quantity: Bending margin (kNm)
description: >-
  The bending margin of a girder at midspan, in kNm. The girder is made apart from its loads, so the two groups are
  independent. The loads' rank correlations are estimates, good to about 0.1, and one of them is missing.
inputs:
  fy: {distribution: lognormal, mean: 380, sd: 27}  # yield strength, MPa
  W: {distribution: normal, mean: 12, sd: 0.5}  # section modulus, litres
  dead: {distribution: normal, mean: 1300, sd: 100}  # the moment of each load, kNm
  traffic: {distribution: gumbel_max, mean: 1100, sd: 180}
  wind: {distribution: gumbel_max, mean: 250, sd: 80}
  snow: {distribution: gamma, mean: 150, cov: 0.6}
model: {formula: "fy * W - dead - traffic - wind - snow"}
risk: {measure: quantile, alpha: 0.01, worst: low}
limit: 0
dependence:
  independent: [[fy, W], [dead, traffic, wind, snow]]
  correlation: {measure: spearman, matrix: loads.csv, within: 0.1}
monotone: {fy: increasing, W: increasing, dead: decreasing, traffic: decreasing, wind: decreasing, snow: decreasing}
