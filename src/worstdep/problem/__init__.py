"""Margins, risk measures and what is known of the dependence."""
