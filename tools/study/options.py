"""The choices that a researcher can make for a study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    name: str = "forest"
    seed: int = 1
    trees: int = 300
    repeats: int | None = None
    """Of cross-validation; None for each method's own number."""
    alerts_per_day: float = 0.1
    prevalence: float = 0.001
    watched_controls: int = 500
    jobs: int = 1
