"""On two workers the answer is that of one machine, also when a worker is killed."""

import os
import signal
from collections.abc import Iterator
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from support import FollowTheLeader, Json, costless

import bivalent


@pytest.fixture(scope="module")
def client() -> Iterator[Client]:
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        yield client


def fatal(mark: Path) -> bivalent.Process:
    """The first worker that takes a step of this algorithm is killed, in the middle of its shard."""
    home = os.getpid()

    class Fatal(FollowTheLeader):
        def on_propose(self, value: int) -> None:
            if os.getpid() != home and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            super().on_propose(value)

    return Fatal()


def test_a_sweep_is_that_of_one_machine(client: Client) -> None:
    whole, spread = bivalent.sweep(runs=11, samples=60), bivalent.sweep(runs=11, samples=60, client=client)
    assert (list(map(costless, spread)), spread.summary) == (list(map(costless, whole)), whole.summary)


def test_a_sweep_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    algorithm = fatal(tmp_path / "killed")
    options: Json = {"runs": 4, "samples": 40, "processes": 2}
    spread = bivalent.sweep(algorithm, client=client, **options)
    assert (tmp_path / "killed").exists()
    assert list(map(costless, spread)) == list(map(costless, bivalent.sweep(algorithm, **options)))


def test_an_error_on_a_worker_is_raised_here(client: Client) -> None:
    with pytest.raises(bivalent.Error, match="nearest name"):
        bivalent.sweep("ec-omgea", client=client)


@pytest.mark.parametrize("shards", [None, 1, 5])
@pytest.mark.parametrize("detector", ["perfect", "eventually-perfect"])
def test_a_check_is_that_of_one_machine(client: Client, detector: str, shards: int | None) -> None:
    whole = bivalent.check("consensus-flood", detector=detector)
    spread = bivalent.check("consensus-flood", detector=detector, client=client, shards=shards)
    assert (spread.verdict, spread.properties) == (whole.verdict, whole.properties)
    assert spread == whole if whole.verdict == "holds" else bivalent.verify(spread)


def test_a_check_survives_a_killed_worker(client: Client, tmp_path: Path) -> None:
    algorithm = fatal(tmp_path / "killed")
    spread = bivalent.check(algorithm, client=client)
    assert (tmp_path / "killed").exists()
    assert spread == bivalent.check(algorithm) and spread.verdict == "holds"
