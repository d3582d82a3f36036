"""The risk under one copula, by plain Monte Carlo or by importance sampling."""
