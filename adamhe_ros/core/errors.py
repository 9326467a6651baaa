"""The one exception that a bad configuration raises."""


class ConfigurationError(ValueError):
    """A setting cannot be used. The message names it, what was found and what is expected."""
