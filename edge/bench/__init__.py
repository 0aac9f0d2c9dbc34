"""The patient simulator and the replay harness."""
