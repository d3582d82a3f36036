# @package _global_
# Figure 5: a portfolio of two assets against their tau.
defaults:
  - override /case: portfolio_d2
  - override /method: scan

n: 1000000
method:
  estimator: plain
  points: 41
case:
  dependence:
    families:  # the rotations put the tail where the paper's authors had it
      - gaussian
      - {family: clayton, rotation: [0, 90]}
      - {family: gumbel, rotation: [0, 270]}
      - {family: joe, rotation: [0, 270]}
    bounds:
      - {pair: [X1, X2], tau: [-1, 1]}
