"""The exceptions of the core."""

import sysconfig
import traceback
from pathlib import Path

_CORE = str(Path(__file__).parent)


class ConfigurationError(ValueError):
    """A setting cannot be used. The message names it, what was found and what is expected."""


class ModelError(RuntimeError):
    """A user's model raised or returned something unusable. The estimator makes it a status."""


class EstimatorWarning(UserWarning):
    """The estimates continue, but they depend on something that is probably a mistake."""


def described(error: BaseException) -> str:
    """Return what a user's code raised, with its file and line. Call it in the `except`."""
    text, frames = f"{type(error).__name__}: {error}", traceback.extract_tb(error.__traceback__)[1:]
    # The second is NumPy's, before 1.25. A compiled file has no more than the last for its path.
    hidden = "<frozen", "<__array_function__", _CORE, "adamhe_ros/core/"
    frames = [each for each in frames if not each.filename.startswith(hidden)]
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    own = [
        each
        for each in frames
        if not (each.filename.startswith(libraries) or "-packages" in each.filename)
    ]
    # Where the user's code is installed too, it is what was called first.
    called = [each for each in frames if "importlib" not in each.filename]
    own = own or [each for each in called if each.filename == called[0].filename]
    if isinstance(error, SyntaxError) or not own:
        return text
    return f"{text} ({own[-1].filename}, line {own[-1].lineno})"
