# @package _global_
# The preview of fig17.
defaults:
  - override /case: portfolio_d6

n: 2000
method:
  estimator: plain
variants:  # the figure joins those of one method, in this order
  grid/155000: {method: grid, method.budget: 155_000, method.points: 2000}
  grid/1280000: {method: grid, method.budget: 1_280_000, method.points: 2000}
  greedy/1655000: {method: greedy, method.budget: 1_655_000}
  greedy/7530000: {method: greedy, method.budget: 7_530_000}
  refine/55000: {method: refine, method.budget: 55_000}
  refine/155000: {method: refine, method.budget: 155_000}
  rearrange/40000: {method: rearrange, method.budget: 40_000}
  rearrange/55000: {method: rearrange, method.budget: 55_000}
  emulate/60: {method: emulate, method.budget: 60}
  emulate/150: {method: emulate, method.budget: 150}
hydra:
  sweeper:
    params:
      seed: range(0,2)
