"""Blocks on a Dask cluster. A block that a lost worker held is run again on another."""

import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

from rbcjax.grids.blocks import Block, Job
from rbcjax.runtime.errors import RbcjaxError
from rbcjax.runtime.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS, PATIENCE_SECONDS = 10, 20
_BLOCKS_A_THREAD = 4
_first_use = threading.Lock()


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Job:
    import cloudpickle

    job: Job = cloudpickle.loads(packed)
    job(range(1))  # Compiles once, under the lock, for all of a worker's threads.
    return job


def _on_worker(packed: bytes, version: str, start: int, stop: int) -> Block:
    if version != __version__:
        raise RbcjaxError(f"A worker has rbcjax {__version__}, not {version}.", "Install the same on all.")
    with _first_use:
        job = _unpacked(packed)
    return job(range(start, stop))


def connected(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise RbcjaxError("--scheduler needs Dask.", "Install it: pip install 'rbcjax[dask]'.") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RbcjaxError(
            f"Cannot reach a Dask scheduler at {address}: {error}",
            "Start one with `dask scheduler`, and give its address, as in tcp://HOST:8786.",
        ) from None


def _awaited(client: "Client", future: "Future") -> Block:
    while True:
        try:
            return Block(*future.result(PATIENCE_SECONDS))
        except TimeoutError:
            if client.status == "running" and not client.nthreads():
                print("Waiting for workers to join the scheduler.", file=sys.stderr, flush=True)
        except RbcjaxError:
            raise
        except Exception as error:
            raise RbcjaxError(
                f"The cluster failed: {type(error).__name__}: {error}",
                "Check that the scheduler runs and that every worker has rbcjax. With --out, the same "
                "command resumes.",
            ) from error


def on_cluster(client: "Client", job: Job, spans: Iterable[range]) -> Iterator[Block]:
    """In order, with only a few blocks for each thread under way."""
    import cloudpickle

    # A task, unlike scattered data, is computed again if its worker dies.
    packed = client.submit(bytes, cloudpickle.dumps(job))
    pending: deque[Future] = deque()
    threads = 1
    for count, span in enumerate(spans):
        if client.status != "running":
            raise RbcjaxError(
                "The scheduler has gone.", "Start it again. With --out, the same command resumes."
            )
        if count % (_BLOCKS_A_THREAD * threads) == 0:
            threads = max(sum(client.nthreads().values()), 1)
        pending.append(client.submit(_on_worker, packed, __version__, span.start, span.stop))
        while len(pending) > _BLOCKS_A_THREAD * threads:
            yield _awaited(client, pending.popleft())
    while pending:
        yield _awaited(client, pending.popleft())
