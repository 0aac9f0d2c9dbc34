import numpy as np

from edge.events.minutes import Minute
from edge.events.warnings import FEATURES, PARAMETERS
from edge.trends.blocks import BlockTrends

LEVELS = {"qrs_amp": 1000, "pr": 160, "qrs": 92, "qtc": 420, "rr": 800, "st_ii": 10, "st_v": 30}


def wandering(length, seed=0, drift=0.003, noise=0.006):
    """Each parameter's series, by its name in PARAMETERS."""
    rng = np.random.default_rng(seed)
    return {
        name: level + max(level, 150) * (rng.normal(0, drift, length).cumsum() + rng.normal(0, noise, length))
        for name, level in LEVELS.items()
    }


def as_minutes(series, **others):
    """`others` are further columns: one value for every minute, or one for each."""
    length = len(next(iter(series.values())))
    columns = {PARAMETERS.get(name, name): values for name, values in series.items()} | others
    cells = {name: np.broadcast_to(values, length).tolist() for name, values in columns.items()}
    return [Minute(i + 1, **{name: v[i] for name, v in cells.items() if v[i] == v[i]}) for i in range(length)]


def tracked(minutes):
    tracker = BlockTrends()
    for minute in minutes:
        tracker.push(minute)
    return tracker


def features_of(minutes):
    return dict(zip(FEATURES, tracked(minutes).assess().features, strict=True))


def deteriorating(length=480, seed=0):
    """Steady, and then for the last three hours a wider QRS, a falling ST and a slower rate."""
    series = wandering(length, seed, drift=0.0005)
    course = np.clip((np.arange(length) - (length - 180)) / 180, 0, 1)
    for name, by in (("qrs", 50), ("st_ii", -150), ("st_v", -150), ("rr", 300), ("pr", 40), ("qtc", 50)):
        series[name] += by * course
    return series
