"""Version 0.1 had the modules of `tools.train_landmarks` here."""

from tools.train_landmarks import __path__  # noqa: F401
