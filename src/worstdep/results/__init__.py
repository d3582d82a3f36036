"""The answer: the Result, its file, the verdict, and its summary, plots and report."""
