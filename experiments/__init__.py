"""The figures, the claims table and the benchmark. Run from the repository, by the make targets."""
