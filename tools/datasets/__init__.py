"""The public records: where they are, what their annotators marked, and who is held out of each fit."""
