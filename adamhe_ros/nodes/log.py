"""A log that does not repeat itself."""

from __future__ import annotations

import math
import re
from time import monotonic
from typing import Any

REPEAT_SECONDS = 10.0  # seconds between messages that differ only in their numbers
NUMBER = re.compile(r"(?<![\w/])[-+]?\d[\d.e+-]*")  # but not the 2 of `imu2`


class ThrottledLog:
    """Throttles by message. rclpy does so by line of code, so one warning would hide another."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._said: dict[str, float] = {}

    def info(self, message: str) -> None:
        if self._is_due(message):
            self._logger.info(message)

    def warning(self, message: str) -> None:
        if self._is_due(message):
            self._logger.warning(message)

    def _is_due(self, message: str) -> bool:
        subject, now = NUMBER.sub("", message), monotonic()
        if now - self._said.get(subject, -math.inf) < REPEAT_SECONDS:
            return False
        self._said = {key: at for key, at in self._said.items() if now - at < REPEAT_SECONDS}
        self._said[subject] = now
        return True
