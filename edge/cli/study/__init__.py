"""The commands of `forebeat study`."""
