"""Version 0.1 had `edge.offline.measurement` here."""

from edge.offline.measurement import *  # noqa: F403
