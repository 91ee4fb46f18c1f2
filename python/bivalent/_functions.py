"""One function for each command. Its keywords are the command's flags, with underscores."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

from . import _cluster
from ._call import Outcome, warn
from ._dag import Dag
from ._errors import Error
from ._inputs import Input
from ._job import Job, document
from ._results import Check, Emulation, Extraction, Inspection, Result, Simulation, Sweep, Verification
from ._wire import Algorithm

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from . import _keywords as keywords
    from ._cluster import Client


def read(input: Input, *more: Input, **options: Unpack[keywords.Read]) -> Dag:
    """Reads a recording, as every command does.

    `input` is a file, a folder, a pandas or Polars table, a DAG file's dictionary, or a list of those.
    """
    return _dag(Job("import", dict(options), _needed([input, *more] if more else input)))


def generate(**options: Unpack[keywords.Generate]) -> Dag:
    """The DAG that simulated processes build by gossip."""
    return _dag(Job("generate", dict(options)))


def inspect(input: Input, **options: Unpack[keywords.Inspect]) -> Inspection:
    """Who leads, since when, and when nobody or two did. It runs no search."""
    # Logs are inspected as they stream by, and nothing is kept from which to draw them later.
    outcome = _run(Job("inspect", dict(options), _needed(input)), draw=True)
    return Inspection(*document(outcome, {}), functools.partial(_same, outcome.drawing))


def extract(
    input: Input, algorithm: str | Algorithm | None = None, **options: Unpack[keywords.Extract]
) -> Extraction:
    """Finds the leader in a recording, with the pivot and the gadget that show it."""
    job = Job("extract", dict(options), _needed(input), algorithm)
    outcome = _run(job)
    return Extraction(*document(outcome, {"status": "unknown"}), job.drawer(outcome), job.embedded)


def emulate(
    input: Input, algorithm: str | Algorithm | None = None, **options: Unpack[keywords.Emulate]
) -> Emulation:
    """Runs the reduction as each process would, and tells whom it trusts over time."""
    job = Job("emulate", dict(options), _needed(input), algorithm)
    outcome = _run(job)
    return Emulation(*document(outcome, {"status": "unknown"}), job.drawer(outcome), job.embedded)


def check(
    algorithm: str | Algorithm | None = None,
    *,
    client: Client | None = None,
    shards: int | None = None,
    **options: Unpack[keywords.Check],
) -> Check:
    """Proves or breaks an algorithm under every history of a class of detectors.

    With a Dask `client`, the cases are checked on its workers, in `shards` parts.
    """
    job = Job("check", dict(options), None, algorithm)
    outcome = _cluster.check(job, client, shards)
    warn(outcome.warnings)
    return Check(*document(outcome, {"verdict": "unknown"}), job.drawer(outcome), job.embedded)


def simulate(algorithm: str | Algorithm | None = None, **options: Unpack[keywords.Simulate]) -> Simulation:
    """Runs an algorithm, and checks its specification in those runs."""
    outcome = _run(Job("simulate", dict(options), None, algorithm))
    return Simulation(*document(outcome, {"verdict": "unknown", "runs": 0}))


def sweep(
    algorithm: str | Algorithm | None = None,
    *,
    client: Client | None = None,
    shards: int | None = None,
    **options: Unpack[keywords.Sweep],
) -> Sweep:
    """Generates and extracts over many seeds and crash patterns.

    With a Dask `client`, the seeds are run on its workers, in `shards` parts.
    """
    outcome = _cluster.sweep(Job("sweep", dict(options), None, algorithm), client, shards)
    warn(outcome.warnings)
    return Sweep(*document(outcome, {}))


def verify(
    input: Input | Result | None = None,
    result: Result | dict[str, Any] | str | os.PathLike[str] | None = None,
    algorithm: str | Algorithm | None = None,
    **options: Unpack[keywords.Verify],
) -> Verification:
    """Replays a result, and checks each of its claims.

    `verify(dag, result)` takes a result of `extract`, and `verify(result)` one of `check`. Either may also be
    a dictionary or a file. The algorithm is the result's own unless it is given.
    """
    if result is None:
        input, result = None, input
    if algorithm is None and isinstance(result, Result) and options.get("algorithm_cmd") is None:
        algorithm = result._algorithm
    outcome = _run(Job("verify", {**options, "result": result}, input, algorithm))
    return Verification(*document(outcome, {"verified": False, "unknown": outcome.unfinished}))


def _run(job: Job, draw: bool = False) -> Outcome:
    outcome = job.run(draw=draw)
    warn(outcome.warnings)
    return outcome


def _dag(job: Job) -> Dag:
    outcome = _run(job)
    assert outcome.recording is not None
    return Dag(outcome.recording, outcome.notes)


def _needed(input: Any) -> Any:
    if input is None:
        raise Error("the input is None")
    return input


def _same(picture: str | None) -> str | None:
    return picture
