# @package _global_
# Figure 7: a grid, the Frechet-Hoeffding bounds and the greedy search, for three assets.
defaults:
  - override /case: portfolio_d3

n: 300000
method:
  estimator: plain
variants:
  grid: {method: grid, method.points: 400}
  corners: {method: grid, method.design: corners}
  greedy: {method: greedy}
hydra:
  sweeper:
    params:
      seed: range(0,4)
