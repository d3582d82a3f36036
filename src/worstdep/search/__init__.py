"""The evaluator, the search methods and their result."""
