"""What can be read from a problem without calling its model. The search and the bound both start from it."""
