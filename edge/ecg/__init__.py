"""Beats, signal quality, the averaged beat and what is measured on it."""
