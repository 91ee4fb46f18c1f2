"""How far `extract` and `check` reach on the classic algorithms, from the command to its answer.

    python3 benches/classics.py target/release/bivalent [SECTION...] [--seeds N] [--seconds S] [--only TEXT]

The sections are `extract`, `recordings`, `check`, `gallery` and `threads`. Each answer of `extract` is verified, which
is not timed.
"""

import argparse
import json
import os
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def program(name: str, folder: str = "examples") -> str:
    return "--algorithm-cmd " + shlex.quote(f"python3 {shlex.quote(str(ROOT / folder / name))}.py")


# The algorithm, its class, and the numbers of processes.
EXTRACTIONS = [
    ("--algorithm consensus-rotating", "eventually-strong", [5]),
    ("--algorithm consensus-vector", "strong", [4, 5]),
    ("--algorithm consensus-leader", "omega", [5, 9]),
    ("--algorithm consensus-quorum --pivot settled", "omega-sigma", [5, 9]),
    ("--algorithm ec-rotating --pivot settled", "eventually-strong", [9, 12]),
    (program("rotating"), "eventually-strong", [3]),
    (program("bare_rotating", "benches"), "eventually-strong", [3]),
    (program("leader_based"), "omega", [3]),
    (program("paxos"), "omega", [3]),
]
ON_RECORDINGS = ["ec-omega --instances 2", "ec-omega-late", "ec-omega --instances 4", "etob-to-ec/etob-omega"]
PAXOS = "consensus-quorum --detector omega --rounds 2"
CHECKS = [
    "ec-omega --processes 5",
    "consensus-flood --processes 3",
    f"{PAXOS} --processes 4 --check c-agreement",
    f"{PAXOS} --processes 5 --check c-agreement",
    f"{PAXOS} --processes 4 --max-crashes 1 --check c-termination",
    "consensus-rotating --rounds 3 --processes 5 --max-crashes 2",
    "consensus-rotating --rounds 3 --processes 7 --max-crashes 3",
    "consensus-leader --rounds 2 --processes 4 --max-crashes 1",
    f"{program('rotating')} --rounds 3 --max-crashes 1",
    f"{program('paxos')} --rounds 1 --max-crashes 1",
]
GALLERY = [
    f"{program('gallery/ignored_timestamps')} --rounds 2 --max-crashes 1",
    f"{program('gallery/half_quorum')} --rounds 1 --max-crashes 1 --processes 4",
    f"{program('gallery/forgotten_promise')} --rounds 1 --max-crashes 1",
    f"{program('gallery/unrelayed_decision')} --rounds 2 --max-crashes 1",
]

# A search, and the flags that generate its DAG, if it needs one.
STRONG = "--detector eventually-strong --settle 60 --forever --processes"
ETCD = shlex.quote(str(ROOT / "fixtures/recordings/etcd-5-kill-twice"))
ON_THREADS = [
    ("check consensus-quorum --detector omega --rounds 3 --processes 5 --check c-agreement", ""),
    (f"check {CHECKS[6]}", ""),
    (f"check {CHECKS[8]}", ""),
    ("extract --algorithm consensus-vector", "--detector strong --settle 60 --forever --processes 5"),
    ("extract --algorithm ec-rotating --pivot settled", f"{STRONG} 12"),
    ("extract --algorithm ec-rotating --pivot fresh", f"{STRONG} 5"),
    ("extract --algorithm etob-to-ec/etob-omega --pivot settled", "--settle 60 --forever --processes 5"),
    (f"extract {program('bare_rotating', 'benches')}", f"{STRONG} 3"),
    (f"extract {program('ec_omega')} --pivot fresh", "--processes 7 --crash p1@50 --crash p2@90"),
    (f"extract {ETCD} --instances 2 --pivot fresh --max-states 1000000", ""),
    ("extract --no-reduce --pivot fresh --max-states 6000000", "--settle 0 --forever --processes 4"),
    ("extract --pivot fresh", "--processes 32 --samples 100000 --settle 50000 --crash p1@25000"),
]


@dataclass
class Run:
    result: dict[str, Any]
    seconds: float
    mebibytes: int

    @property
    def answer(self) -> str:
        return str(self.result.get("status") or self.result["verdict"])


@dataclass
class Bench:
    binary: str
    seeds: int
    turns: int
    seconds: int
    only: str
    scratch: Path

    def words(self, arguments: str) -> list[str]:
        return [self.binary, *shlex.split(arguments), "--quiet"]

    def run(self, arguments: str) -> Run:
        path, start = self.scratch / "result.json", time.monotonic()
        with path.open("w") as output:
            child = subprocess.Popen(
                self.words(f"{arguments} --json --timeout {self.seconds}s"), stdout=output
            )
            usage = os.wait4(child.pid, 0)[2]
        return Run(json.loads(path.read_text()), time.monotonic() - start, usage.ru_maxrss >> 10)

    def verified(self, recording: Path, flags: str) -> Run:
        """An extraction. A leader that does not verify is an error."""
        source = shlex.quote(str(recording))
        run = self.run(f"extract {source} {flags}")
        if run.result["leader"]:
            verify = f"verify {source} {flags} --result {self.scratch / 'result.json'} --timeout {4 * self.seconds}s"
            subprocess.run(self.words(verify), check=True, stdout=subprocess.DEVNULL)
        return run

    def chosen(self, cases: list[str]) -> Iterator[str]:
        return (case for case in cases if self.only in case)

    def extract(self) -> None:
        dag = self.scratch / "dag.json"
        for flags, detector, sizes in (case for case in EXTRACTIONS if self.only in case[0]):
            for processes, crash in ((size, crash) for size in sizes for crash in ("", "--crash p2@30")):
                runs = []
                for seed in range(self.seeds):
                    scenario = (
                        f"--detector {detector} --processes {processes} --settle 60 --seed {seed} {crash}"
                    )
                    subprocess.run(self.words(f"generate {scenario} --forever -o {dag}"), check=True)
                    runs.append(self.verified(dag, flags))
                row(f"{flags}, {processes} processes{', one crashed' if crash else ''}", runs)

    def recordings(self) -> None:
        folders = sorted(path.parent for path in (ROOT / "fixtures/recordings").glob("*/truth.json"))
        for algorithm in self.chosen(ON_RECORDINGS):
            row(algorithm, [self.verified(it, f"--algorithm {algorithm} --pivot settled") for it in folders])

    def check(self) -> None:
        for case in self.chosen(CHECKS):
            row(case, [self.run(f"check {case}")])

    def gallery(self) -> None:
        for case in self.chosen(GALLERY):
            row(case, [self.run(f"check {case}")])

    def threads(self) -> None:
        dag = self.scratch / "dag.json"
        for search, scenario in (case for case in ON_THREADS if self.only in case[0]):
            if scenario:
                subprocess.run(self.words(f"generate {scenario} -o {dag}"), check=True)
            command = f"{search} {dag if scenario else ''} --threads"
            turns = [[self.run(f"{command} {threads}") for threads in (1, 2)] for _ in range(self.turns)]
            runs = [run for turn in turns for run in turn]
            # How far a search came before it was stopped depends on timing.
            results = [{**run.result, "stats": None} for run in runs if run.answer != "unknown"]
            assert all(result == results[0] for result in results), search
            ratios = ", ".join(f"{one.seconds / two.seconds:.2f}" for one, two in turns)
            row(f"{search}: {ratios} times as fast on two threads", runs)


def row(label: str, runs: list[Run]) -> None:
    answers = [run.answer for run in runs]
    counts = ", ".join(f"{answers.count(answer)} {answer}" for answer in sorted(set(answers)))
    seconds, steps = [run.seconds for run in runs], max(run.result["stats"]["local_steps"] for run in runs)
    peak = max(run.mebibytes for run in runs)
    label = label.replace(f"{ROOT}/", "")
    print(
        f"| {label} | {counts} | {min(seconds):.2f} to {max(seconds):.2f} s | {steps:,} | {peak} MiB |",
        flush=True,
    )


def main() -> None:
    sections = ["extract", "recordings", "check", "gallery", "threads"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("sections", nargs="*", metavar="SECTION", default=sections)
    parser.add_argument("--seeds", type=int, default=5, help="the generated DAGs of each row")
    parser.add_argument("--turns", type=int, default=3, help="the pairs of runs on one and two threads")
    parser.add_argument("--seconds", type=int, default=60, help="the timeout of each search")
    parser.add_argument("--only", default="", help="only the rows with this text")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(
            arguments.binary,
            arguments.seeds,
            arguments.turns,
            arguments.seconds,
            arguments.only,
            Path(scratch),
        )
        for section in (section for section in sections if section in arguments.sections):
            print(f"\n| {section} | answers | time | most local steps | peak memory |\n|---|---|---|---|---|")
            getattr(bench, section)()


if __name__ == "__main__":
    main()
