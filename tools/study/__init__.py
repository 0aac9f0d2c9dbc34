"""From records to a model: the parts of cohort.py, train.py and export.py."""
