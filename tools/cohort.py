"""The same as `forebeat study cohort`."""

from edge.cli import run_study

if __name__ == "__main__":
    run_study("cohort")
