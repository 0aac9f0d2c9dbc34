"""Each detector turns evidence into findings of one kind. None reads another."""
