"""A Gaussian process in place of a costly model: active learning, validation, and the store of real runs."""
