# @package _global_
# Figure 17: the checked value against model calls, for five methods.
defaults:
  - override /case: portfolio_d6

n: 32768
method:
  estimator: plain
variants:  # the figure joins those of one method, in this order
  grid/1000000: {method: grid, method.budget: 1_000_000, method.points: 2000}
  grid/10000000: {method: grid, method.budget: 10_000_000, method.points: 2000}
  grid/50000000: {method: grid, method.budget: 50_000_000, method.points: 2000}
  greedy/13000000: {method: greedy, method.budget: 13_000_000}
  greedy/60000000: {method: greedy, method.budget: 60_000_000}
  greedy/160000000: {method: greedy, method.budget: 160_000_000}
  refine/200000: {method: refine, method.budget: 200_000}
  refine/1000000: {method: refine, method.budget: 1_000_000}
  refine/10000000: {method: refine, method.budget: 10_000_000}
  rearrange/80000: {method: rearrange, method.budget: 80_000}
  rearrange/200000: {method: rearrange, method.budget: 200_000}
  rearrange/1000000: {method: rearrange, method.budget: 1_000_000}
  rearrange/10000000: {method: rearrange, method.budget: 10_000_000}
  emulate/60: {method: emulate, method.budget: 60}
  emulate/150: {method: emulate, method.budget: 150}
  emulate/300: {method: emulate, method.budget: 300}
hydra:
  sweeper:
    params:
      seed: range(0,4)
