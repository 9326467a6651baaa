"""The exceptions of the core."""


class ConfigurationError(ValueError):
    """A setting cannot be used. The message names it, what was found and what is expected."""


class ModelError(RuntimeError):
    """A user's model raised or returned something unusable. The estimator makes it a status."""
