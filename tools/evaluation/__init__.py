"""The sections of tools/evaluate.py. A module with `run(job)` is a section."""
