name: portfolio_d6
description: 6 assets with heavy-tailed losses, and Y = -sum(10^(j / 6) Xj).
inputs:
  X1: {distribution: genpareto, c: 0.75, scale: 10}
  X2: {distribution: genpareto, c: 0.75, scale: 10}
  X3: {distribution: genpareto, c: 0.75, scale: 10}
  X4: {distribution: genpareto, c: 0.75, scale: 10}
  X5: {distribution: genpareto, c: 0.75, scale: 10}
  X6: {distribution: genpareto, c: 0.75, scale: 10}
model: {python: "worstdep.models.paper:portfolio", thread_safe: true}
risk: {measure: quantile, alpha: 0.5, worst: low}
