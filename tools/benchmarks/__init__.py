"""The speed and memory figures of docs/performance.md."""

Row = tuple[str, str]
"""What was measured, and the result."""
