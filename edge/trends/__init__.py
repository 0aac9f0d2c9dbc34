"""How the per-minute measurements move over hours."""
