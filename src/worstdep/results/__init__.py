"""The result of a run, its verdict and its file, in today's format and in every earlier one."""
