"""From a case file to a Problem."""
