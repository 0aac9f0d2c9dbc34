"""What the box keeps: one folder a stay, with its tables in SQLite and its waveform in append-only files."""
