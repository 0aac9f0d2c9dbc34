"""From records to a model: the parts of `forebeat study`. They need the `train` extra."""
