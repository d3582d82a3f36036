"""The outer bound: a value that no copula can pass."""
