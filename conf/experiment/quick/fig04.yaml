# @package _global_
# The preview of fig04.
defaults:
  - /experiment/fig04

n: 15625
