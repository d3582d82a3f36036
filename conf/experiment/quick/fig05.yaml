# @package _global_
# The preview of fig05.
defaults:
  - /experiment/fig05

n: 15625
