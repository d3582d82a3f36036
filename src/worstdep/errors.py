"""The errors that users are meant to see. Any other exception is a bug."""


class InputError(ValueError):
    """A case, setting or file is wrong. The command line exits with 2."""


class ModelError(RuntimeError):
    """The model failed, or the worker that ran it did. The command line exits with 1."""
