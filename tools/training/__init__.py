"""Trains the shipped weights: the detector's networks, the landmarks' and the risk models."""
