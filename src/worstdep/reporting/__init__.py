"""A result as text, figures and pages. Nothing here can change a number."""
