"""What is known of the dependence, whether a copula keeps to it, and the vines that do."""
