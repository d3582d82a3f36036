# @package _global_
# Figure 18: how much dependence breaks a limit, and whose independence helps. The limits are ours: each lies between
# the value at independence and the worst case.
defaults:
  - override /method: explain

n: 20000
method:
  estimator: plain
  budget: 6e6
variants:
  flood:
    case: flood
    case.limit: 8.5
    case.dependence:
      families: [gaussian]
  # Written out as a formula, for the outer bound.
  portfolio_d3:
    case: portfolio_d3
    case.limit: -255
    case.model:
      formula: "-2.154434690031884*X1-4.641588833612778*X2-10.0*X3"
