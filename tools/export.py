"""The same as `forebeat study export`."""

from edge.cli import run_study

if __name__ == "__main__":
    run_study("export")
