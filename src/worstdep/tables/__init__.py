"""Data files as people save them: text with delimiters or spaces, and xlsx."""
