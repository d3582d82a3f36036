"""Reading data files as people save them, and writing a file whole or not at all."""
