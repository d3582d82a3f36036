"""One function per figure. Each reads stored runs, and none calls a model."""
