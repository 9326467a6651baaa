"""The one exception that an unreadable recording raises."""


class RecordingError(Exception):
    """A bag or table cannot be read. The message names the file, the cause and any way out."""
