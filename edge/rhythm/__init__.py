"""Rhythm: from beats and signal quality to episodes and alarm conditions."""
