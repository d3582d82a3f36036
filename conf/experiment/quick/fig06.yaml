# @package _global_
# The preview of fig06.
defaults:
  - /experiment/fig06

n: 4687
