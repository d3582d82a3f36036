# @package _global_
# The preview of fig16.
defaults:
  - /experiment/fig16

n: 2000
method:
  budget: 1e6
