name: filter
description: >-
  The gain at 1 kHz of a loaded RC low-pass filter, computed by the circuit simulator ngspice. In closed form it is
  1 / hypot(1 + R / load, 2000 pi R C). The scatter of the parts is made up.
inputs:
  R: {distribution: normal, mean: 1000, sd: 30}  # ohms
  C: {distribution: lognormal, mean: 100e-9, cov: 0.08}  # farads
  load: {distribution: lognormal, mean: 10000, cov: 0.2}  # ohms
model:
  command: [ngspice, -b, -n, filter.cir]
  template: filter.cir
  output: {after: "gain ="}
  timeout: 60
risk: {measure: quantile, alpha: 0.05, worst: low}
limit: 0.745
