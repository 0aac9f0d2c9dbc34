"""Runs one function over many patients: on local cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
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

    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler}; start one, or check --scheduler"
        ) from error
    with client, progress_bar(len(calls), what, "done") as bar:
        numbers = {client.submit(work, *call, pure=False): number for number, call in enumerate(calls)}
        for future in as_completed(list(numbers)):
            try:
                result = future.result()
            except KilledWorker as error:
                result = error
            yield numbers.pop(future), result
            future.release()
            bar.update()
