"""The searches. Each is a module with the public function of its name, and a `plan` for the same settings.

The settings that they share are described in `docstrings.py`.
"""
