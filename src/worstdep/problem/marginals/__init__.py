"""The distribution of each input."""
