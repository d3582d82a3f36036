# @package _global_
# Figure 8: the greedy search against a grid, for ten assets.
defaults:
  - override /case: portfolio_d10

n: ${by_seed:300000,32768}  # the figure draws seed 0, at the paper's n; the others are for the table of claims
case:
  model:
    batch: 32768  # the model is so cheap that the calls themselves count
method:
  estimator: plain
variants:
  greedy: {method: greedy, method.stop: paper}
  grid: {method: grid, method.points: 6000}
hydra:
  sweeper:
    params:
      seed: range(0,4)
