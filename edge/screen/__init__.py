"""The box's own web server: the bedside screen, its routes and /metrics."""
