"""The pipeline over files, at a desk: `forebeat analyze` and `forebeat measure`."""
