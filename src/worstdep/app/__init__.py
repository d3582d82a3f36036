"""The command line, MLflow tracking and the HTML report."""
