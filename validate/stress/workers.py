"""Running chunks here, on this machine's cores, or on a dask cluster."""

import warnings
from collections.abc import Generator, Mapping
from concurrent.futures import as_completed

import loky

from scenarios.errors import InputError, MetroloopError
from validate.stress.chunks import Arrays, Chunk, run_chunk

Finished = Generator[tuple[int, Arrays], None, None]

TRIES = 3  # pools that may die in a row with nothing finished
IDLE_S = 10
CONNECT_S = 10


def run_locally(chunks: Mapping[int, Chunk], workers: int) -> Finished:
    if min(workers, len(chunks)) <= 1:
        yield from ((index, run_chunk(chunk)) for index, chunk in chunks.items())
        return
    # An idle worker may leave just as work comes. loky replaces it, but blames a memory leak.
    warnings.filterwarnings("ignore", "A worker stopped while", module="loky")
    left, deaths = dict(chunks), 0
    while left:
        # Unlike multiprocessing, loky needs no __main__ guard, and idle workers leave on their own.
        pool = loky.get_reusable_executor(min(workers, len(chunks)), timeout=IDLE_S)
        try:
            futures = {pool.submit(run_chunk, chunk): index for index, chunk in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                deaths = 0
                del left[futures[future]]
        except loky.BrokenProcessPool as error:
            if (deaths := deaths + 1) == TRIES:
                raise MetroloopError(
                    "Workers keep dying, perhaps for want of memory. Try again with --workers 1."
                ) from error
        finally:
            if left:
                pool.shutdown(wait=True, kill_workers=True)


def run_on_cluster(chunks: Mapping[int, Chunk], address: str) -> Finished:
    """The scheduler itself gives a dead worker's chunks to the others."""
    try:
        import distributed
    except ImportError:
        raise MetroloopError(
            "--scheduler needs dask. Install metroloop with its extra: pip install '.[cluster]'."
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no dask scheduler answers at '{address}'",
            "Start one with `dask scheduler`, and give the address that it prints.",
            place="--scheduler",
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_S)
            futures = {client.submit(run_chunk, c, pure=False): i for i, c in chunks.items()}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures.pop(future), future.result()
        except MetroloopError:
            raise
        except Exception as error:  # whatever a worker or the network raised
            raise MetroloopError(
                f"The cluster at {address} failed ({error}). Check that it has workers with this "
                "version of metroloop, and run the command again to resume."
            ) from error


def local_cores() -> int:
    return loky.cpu_count()
