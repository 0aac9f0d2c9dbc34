from edge.ecg.average import Floats

def lag_scores(
    old: Floats, new: Floats, trust: Floats, first: int, stop: int, reach: int
) -> tuple[list[float], int, float]:
    """The product of two beats' slopes at each lag, the best lag's index, and their norms' product there."""

def centred_cut(signal: Floats, start: float, length: int) -> Floats:
    """Each lead from a fractional sample on, about its own mean."""

def unexplained(old: Floats, new: Floats) -> list[tuple[float, float]]:
    """For each lead of two cuts: the power of the change that no shift or stretch explains, and the RMS."""

def bump_centre(
    times_ms: Floats,
    odds: Floats,
    low_ms: float,
    high_ms: float,
    bump_ms: float,
    before_ms: float | None,
    loyalty: float,
    reach_ms: float,
) -> float | None:
    """The centre of the likeliest bump in a span. One near `before_ms` counts `loyalty` times."""

def local_medians(values: Floats) -> Floats:
    """Of the seven values around each."""

def spline(times: Floats, values: Floats, at: Floats, long_gap: float) -> Floats:
    """A natural cubic spline at rising times. It runs straight across long gaps, so as not to swing there."""
