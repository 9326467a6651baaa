"""What the fusion tells its user."""

from __future__ import annotations

from collections.abc import Callable


class Notices:
    """`warn` reaches the log. `alert` puts an event into the estimator's health as well."""

    def __init__(self, warn: Callable[[str], None], alert: Callable[[str], None]) -> None:
        self._warn, self._alert = warn, alert
        self._said: set[tuple[str, str]] = set()

    def once(self, source: str, subject: str, message: str) -> None:
        """Warn of something about a source, the first time that it happens."""
        if (source, subject) not in self._said:
            self._said.add((source, subject))
            self._warn(f"{source}: {message}")

    def event(self, message: str) -> None:
        """Tell of something that has happened to the estimate."""
        self._alert(message)
        self._warn(message)
