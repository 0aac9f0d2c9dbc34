"""Version 0.1's name for `python -m tools.train_landmarks`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from edge.cli import run_command
from tools.train_landmarks.__main__ import command

if __name__ == "__main__":
    run_command(command)
