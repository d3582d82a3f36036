"""Pair copulas, vines, checkerboards and how they are sampled."""
