"""Runs one function over many patients: on local cores, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed

from edge.errors import InputError
from edge.progress import progress_bar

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

    # It travels as bytes, so that a worker without forebeat fails with an ImportError that we can tell of.
    def analyse(packed: bytes) -> bytes:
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
                raise InputError(
                    f"a worker lacks {error.name}; install forebeat with its `train` extra on each"
                ) from error
            yield numbers.pop(future), result
            future.release()
            bar.update()
