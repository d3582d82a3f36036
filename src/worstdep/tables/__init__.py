"""Data files as people save them: CSV, TSV and xlsx."""
