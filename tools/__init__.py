"""Desk work: cohorts, training, export, evaluation and benchmarks."""
