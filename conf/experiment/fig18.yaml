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
  portfolio_d3:
    case: portfolio_d3
    case.limit: -255
