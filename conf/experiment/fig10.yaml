# @package _global_
# Figure 10: the greedy search against a grid, on the stand-in for the industrial case.
defaults:
  - override /case: industrial

n: 20000
method:
  estimator: plain
variants:
  grid: {method: grid, method.points: 1000, method.structure: dvine}
  # The paper gives no N_k here. These let four iterations fit into the grid's model calls, which are 1002 n.
  greedy: {method: greedy, method.points: [10, 20, 25, 30], method.budget: 20040000}
hydra:
  sweeper:
    params:
      seed: range(0,4)
