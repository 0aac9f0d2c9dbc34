"""Trains the small networks of the fast stage. See tools/learn_ecg.py."""
