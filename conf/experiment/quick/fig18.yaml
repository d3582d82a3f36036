# @package _global_
# The preview of fig18.
defaults:
  - /experiment/fig18

n: 2000
method:
  budget: 4e5
