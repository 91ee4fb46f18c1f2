"""Sweeps and checks in shards, on the workers of a Dask cluster.

A shard is a pure function of its job, so Dask may run it again wherever it likes when a worker dies.
"""

from __future__ import annotations

import contextlib
import json
import time
from collections import Counter
from collections.abc import Callable, Generator
from typing import Any, Protocol, TypeVar

from . import _native
from ._call import NO, UNKNOWN, YES, Outcome
from ._errors import Error
from ._job import Job
from ._options import refuse_unknown
from ._progress import Progress

T = TypeVar("T")

# Some runs take far longer than others, so each thread gets several shards of a sweep.
_SHARDS_FOR_A_THREAD = 4


class Client(Protocol):
    """What is used of a `distributed.Client`."""

    def submit(self, *args: Any, **kwargs: Any) -> Any: ...
    def cancel(self, *args: Any, **kwargs: Any) -> Any: ...
    def nthreads(self, *args: Any, **kwargs: Any) -> Any: ...


def sweep(job: Job, client: Client | None, shards: int | None) -> Outcome:
    """The lines of all shards, in order, are those of the whole sweep."""
    if client is None:
        _refuse_shards(shards)
        parts = [job.run()]
    else:
        count = _count(client, shards, _SHARDS_FOR_A_THREAD)
        if isinstance(runs := job.options.get("runs"), int):
            count = max(1, min(count, runs))
        parts = list(_in_shards(Job.run, job, client, count))
    runs = [json.loads(line) for part in parts for line in part.lines]
    correct, crashed = (sum(run["correct"] is verdict for run in runs) for verdict in (True, False))
    statuses = dict(sorted(Counter(run["status"] for run in runs).items()))
    summary = {"runs": len(runs), "correct": correct, "crashed": crashed, "statuses": statuses}
    text = (
        f"a correct leader in {correct} of {len(runs)} runs, a crashed one in {crashed}, no leader in "
        f"{len(runs) - correct - crashed} ({', '.join(f'{n} {status}' for status, n in statuses.items())})"
    )
    text = text.removesuffix(" ()")
    document: dict[str, Any] = {"runs": runs, "summary": summary}
    if reason := next((part.unfinished for part in parts if part.unfinished), None):
        document["reason"] = reason
        text += f"\nunknown: {reason}"
    return Outcome(_exit_code(parts), json.dumps(document), text, warnings=_warnings(parts))


def check(job: Job, client: Client | None, shards: int | None) -> Outcome:
    """The shards' results are combined in order, and then worded as those of one check."""
    if client is None:
        _refuse_shards(shards)
        return job.run()
    if job.options.get("history") is not None:
        raise Error("one history has no shards; leave out client")
    # Each shard builds its own tables, so more of them than threads would only repeat work.
    count = _count(client, shards, 1)
    parts, documents = [], []
    with contextlib.closing(_in_shards(Job.run, job.with_options(html=None), client, count)) as outcomes:
        for part in outcomes:
            if part.json is None:
                return part
            parts.append(part)
            documents.append(part.json)
            whole = _native.combine(documents)
            # After a violation, later shards matter only to a property that still seems to hold.
            so_far = json.loads(whole)
            verdicts = set(so_far.get("combined", so_far)["properties"].values())
            if "violated" in verdicts and verdicts <= {"violated", "unknown"}:
                break
    if count == 1:
        # The only shard is the whole check.
        whole = json.dumps(json.loads(whole) | {"shard": None})
    outcome = job.run(earlier=whole)
    outcome.warnings = _warnings([*parts, outcome])
    return outcome


def _refuse_shards(shards: int | None) -> None:
    if shards is not None:
        raise Error("shards needs a client; for one part on this machine, give shard=(i, n)")


def _count(client: Client, shards: int | None, for_a_thread: int) -> int:
    if not all(hasattr(client, method) for method in ("submit", "cancel", "nthreads")):
        raise Error(f"client is a dask.distributed.Client, not a value of type {type(client).__name__}")
    if shards is not None and (not isinstance(shards, int) or shards < 1):
        raise Error(f"shards is a whole number from 1, not {shards!r}")
    return shards or for_a_thread * max(1, sum(client.nthreads().values()))


def _in_shards(task: Callable[[Job], T], job: Job, client: Client, count: int) -> Generator[T]:
    """The shards' results in order. Those that are not waited for are cancelled."""
    if job.options.get("shard") is not None:
        raise Error("give either a client or a shard, not both")
    refuse_unknown(job.command, job.options)
    # Dask counts a task as one thread.
    job = job.with_options(threads=job.options.get("threads") or 1)
    jobs = (job.with_options(shard=(index, count)) for index in range(1, count + 1))
    # In a closure, since Dask would take a dataclass apart, and the user's algorithm with it.
    futures = [
        client.submit(_closed(task, shard), pure=False, priority=-index) for index, shard in enumerate(jobs)
    ]
    try:
        with contextlib.closing(Progress(bool(job.options.get("quiet")))) as progress:
            for future in futures:
                while not future.done():
                    progress.show(f"{sum(it.done() for it in futures)} of {count} shards")
                    time.sleep(0.02)
                yield future.result()
    finally:
        client.cancel(futures)


def _closed(task: Callable[[Job], T], job: Job) -> Callable[[], T]:
    def bivalent_shard() -> T:
        return task(job)

    return bivalent_shard


def _exit_code(parts: list[Outcome]) -> int:
    return next((code for code in (NO, UNKNOWN) if any(part.exit_code == code for part in parts)), YES)


def _warnings(parts: list[Outcome]) -> list[str]:
    return list(dict.fromkeys(warning for part in parts for warning in part.warnings))
