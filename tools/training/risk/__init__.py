"""Real patients as controls, and as the ground on which declines are laid."""
