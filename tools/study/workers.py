"""Runs one function over many patients: on local cores, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from edge.cli.progress import progress_bar
from edge.errors import InputError

T = TypeVar("T")
CONNECT_S = 10


def in_parallel(
    work: Callable[..., T], calls: Sequence[tuple[Any, ...]], jobs: int, what: str
) -> Iterator[T]:
    """The results, in the order of the calls."""
    with progress_bar(len(calls), what, "done") as bar:
        for result in Parallel(jobs, return_as="generator")(delayed(work)(*call) for call in calls):
            bar.update()
            yield result


def on_cluster(
    work: Callable[..., T], calls: Sequence[tuple[Any, ...]], scheduler: str, what: str
) -> Iterator[tuple[int, T | Exception]]:
    """Each call's number and result, as they finish. What a lost worker was doing is done again."""
    from distributed import Client, KilledWorker, as_completed

    root = str(Path(__file__).resolve().parents[2])

    # `tools` is not installed. A nested function travels whole, and so can put it on a worker's path.
    def analyse(packed: bytes) -> bytes:
        import sys

        if root not in sys.path:
            sys.path.insert(0, root)
        function, arguments = pickle.loads(packed)
        return pickle.dumps(function(*arguments))

    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler}; start one, or check --scheduler"
        ) from error
    with client, progress_bar(len(calls), what, "done") as bar:
        numbers = {
            client.submit(analyse, pickle.dumps((work, call)), pure=False): number
            for number, call in enumerate(calls)
        }
        for future in as_completed(list(numbers)):
            try:
                result = pickle.loads(future.result())
            except KilledWorker as error:
                result = error
            except ImportError as error:
                raise InputError(f"a worker lacks {error.name}; give each this clone, at {root}") from error
            yield numbers.pop(future), result
            future.release()
            bar.update()
