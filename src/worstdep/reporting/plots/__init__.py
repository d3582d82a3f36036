"""From results to Matplotlib figures. Nothing here calls a model."""
