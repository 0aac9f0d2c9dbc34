"""Trains the three small networks of the beat detector. See tools/learn_ecg.py."""
