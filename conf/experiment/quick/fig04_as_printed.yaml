# @package _global_
# The preview of fig04_as_printed.
defaults:
  - /experiment/fig04_as_printed

n: 15625
