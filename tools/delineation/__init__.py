"""Fits the landmark network: marked beats, their variations, and the training itself."""
