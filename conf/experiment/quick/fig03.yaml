# @package _global_
# The preview of fig03.
defaults:
  - /experiment/fig03

n: 15625
