name: portfolio_d3
description: 3 assets with heavy-tailed losses, and Y = -sum(10^(j / 3) Xj).
inputs:
  X1: {distribution: genpareto, c: 0.75, scale: 10}
  X2: {distribution: genpareto, c: 0.75, scale: 10}
  X3: {distribution: genpareto, c: 0.75, scale: 10}
model: {python: "worstdep.models.paper:portfolio", thread_safe: true}
risk: {measure: quantile, alpha: 0.5, worst: low}
