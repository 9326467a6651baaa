"""An expected failure of a command."""


class CommandError(Exception):
    """Shown as one line, with exit code 1."""
