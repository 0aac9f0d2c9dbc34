"""Version 0.1 had `edge.box.doctor` here."""

from edge.box.doctor import *  # noqa: F403
