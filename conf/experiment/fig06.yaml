# @package _global_
# Figure 6: every candidate vine of three greedy iterations.
defaults:
  - override /case: additive
  - override /method: greedy

n: 300000
method:
  estimator: plain
  design: corners
  iterations: 3
  stop: paper
