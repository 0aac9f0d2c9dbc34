"""Version 0.1 had `edge.offline.analysis` here."""

from edge.offline.analysis import *  # noqa: F403
