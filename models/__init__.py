"""The models that ship with the box, installed as `edge.models`."""
