# @package _global_
# Figure 16: each built-in case from both sides, as its ladder and its outer bound.
defaults:
  - override /method: ladder

n: 100000
method:
  estimator: plain
variants:
  additive: {case: additive}
  counterexample: {case: counterexample}
  counterexample_as_printed: {case: counterexample_as_printed}
  flood: {case: flood}
  portfolio_d2: {case: portfolio_d2}
  portfolio_d3: {case: portfolio_d3}
  portfolio_d6: {case: portfolio_d6}
  portfolio_d10: {case: portfolio_d10}
  industrial: {case: industrial}
