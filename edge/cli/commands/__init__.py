"""One module for each `forebeat` command, named after it and exposing `command`."""
