name: beam
description: >-
  The axial stressed beam, a benchmark of structural reliability. With independent inputs, its published failure
  probability is 0.0292.
inputs:
  R: {distribution: lognormal, mean: 300, sd: 30}  # yield strength, MPa
  F: {distribution: normal, mean: 75000, sd: 5000}  # load, N
model: {formula: "R - F / (pi * 10^2)"}
risk: {measure: probability, threshold: 0, worst: low}
limit: 0.05
monotone: {R: increasing, F: decreasing}
