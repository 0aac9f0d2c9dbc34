"""Fits the landmark networks: marked beats, their variations, and the training itself."""
