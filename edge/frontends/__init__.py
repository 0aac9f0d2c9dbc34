"""Serial protocols, one to a file, with decoder and encoder side by side."""
