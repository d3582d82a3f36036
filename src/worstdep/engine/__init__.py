"""How model calls get made: the evaluator, its pools, checkpoints and budgets. It knows no method by name."""
