name: frame
description: Plastic collapse of a portal frame, reliability benchmark RP8, computed by an external program in AWK.
inputs:
  M1: &moment {distribution: lognormal, mean: 120, sd: 12}  # plastic moments
  M2: *moment
  M3: *moment
  M4: *moment
  H: {distribution: lognormal, mean: 50, sd: 10}  # horizontal load
  V: {distribution: lognormal, mean: 40, sd: 8}  # vertical load
model:
  command: [awk, -f, frame.awk, "{input}"]
  batch: 10000
  timeout: 60
risk: {measure: quantile, alpha: 0.01, worst: low}
limit: 0
