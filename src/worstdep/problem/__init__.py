"""The question: a model, its inputs, and the risk that is read off its output."""
