name: filter
description: The low-pass filter of filter.yaml, as if its solver were behind a queue. fill.py plays the queue.
inputs:
  R: {distribution: normal, mean: 1000, sd: 30}  # ohms
  C: {distribution: lognormal, mean: 100e-9, cov: 0.08}  # farads
  load: {distribution: lognormal, mean: 10000, cov: 0.2}  # ohms
model: {runs: runs.csv}
risk: {measure: quantile, alpha: 0.05, worst: low}
limit: 0.745
