"""Times the Python package against the command, in turns within one run.

    python3 benches/package.py target/release/bivalent [WORD...]

It needs the package installed from a release build. With words, only the rows that hold one of them run.
"""

import argparse
import json
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bivalent

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
sys.path.append(str(EXAMPLES))

from paxos import Paxos
from rotating import Rotating

TURNS = 5

# What is measured, the call, the command's words, and the highest ratio that meets the target.
Row = tuple[str, Callable[[], object], list[str], float]


def flags(options: dict[str, Any]) -> list[str]:
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def rows(folder: Path) -> Iterator[Row]:
    def row(name: str, *words: str, **options: Any) -> Row:
        call = partial(getattr(bivalent, name), *words, **options)
        command = ["import" if name == "read" else name, *words, *flags(options)]
        return " ".join([name, *(Path(word).name for word in words), *flags(options)]), call, command, 1.1

    long, short = str(folder / "long.json"), str(folder / "short.json")
    bivalent.generate(processes=11, samples=100_000, settle=50_000, output=long)
    bivalent.generate(processes=3, samples=600, settle=400, output=short)
    yield row("generate", processes=5, samples=200_000)
    yield row("read", long)
    yield row("inspect", long)
    yield row("extract", long)
    yield row("extract", short)
    yield row("emulate", short)
    yield row("simulate", "ec-omega", runs=500)
    yield row("sweep", runs=100)
    yield row("check", "consensus-rotating", processes=4, rounds=3, max_crashes=1)

    objects: list[tuple[str, type[bivalent.Process], dict[str, Any]]] = [
        ("check", Rotating, {"rounds": 1, "max_crashes": 1}),
        ("check", Rotating, {"rounds": 3, "max_crashes": 1}),
        ("check", Paxos, {"rounds": 1, "max_crashes": 1}),
        ("check", Paxos, {"rounds": 1, "max_crashes": 1, "threads": 1}),
        ("simulate", Paxos, {"runs": 200}),
    ]
    for name, kind, options in objects:
        program = shlex.join([sys.executable, str(EXAMPLES / f"{kind.__name__.lower()}.py")])
        call = partial(getattr(bivalent, name), kind(), **options)
        command = [name, f"--algorithm-cmd={program}", *flags(options)]
        yield " ".join([name, f"{kind.__name__}()", *flags(options)]), call, command, 1.0


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(words: list[str]) -> None:
    ended = subprocess.run(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, check=False)
    if ended.returncode not in (0, 1):
        sys.exit(f"{json.dumps(words)} ended with {ended.returncode}: {ended.stderr}")


def time_to_stop(call: Callable[[], object]) -> float:
    """The seconds from a Ctrl-C, two seconds into `call`, until Python has control again."""
    threading.Timer(2, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    start = time.perf_counter()
    try:
        call()
    except KeyboardInterrupt:
        return time.perf_counter() - start - 2
    sys.exit("the search ended by itself")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command")
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bivalent.Notice)

    def is_chosen(name: str) -> bool:
        return not arguments.words or any(word in name for word in arguments.words)

    def report(name: str, figure: str, target: str, is_met: bool) -> None:
        print(f"| {name} | {figure} | at most {target} | {'met' if is_met else '**missed**'} |", flush=True)

    print(f"| the call over the command, in {TURNS} turns | figure | target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, call, words, target in filter(lambda row: is_chosen(row[0]), rows(Path(folder))):
            command = partial(run, [arguments.command, "--json", *words])
            turns = [(seconds(call), seconds(command)) for _ in range(TURNS)]
            ratios = sorted(ours / theirs for ours, theirs in turns)
            ratio, taken = statistics.median(ratios), statistics.median(theirs for _, theirs in turns)
            figure = f"{ratio:.2f}× of {taken:.3f} s ({ratios[0]:.2f} to {ratios[-1]:.2f})"
            report(f"`{name}`", figure, f"{target}×", ratio <= target)

    endless = bivalent.generate(processes=12, detector="eventually-strong", forever=True)
    searches: dict[str, Callable[[], object]] = {
        "Ctrl-C in `extract`": partial(bivalent.extract, endless, "ec-rotating", no_reduce=True),
        "Ctrl-C in `check`": partial(bivalent.check, "consensus-rotating", processes=7, rounds=7),
        "Ctrl-C in `check` of an object": partial(bivalent.check, Rotating(), processes=7, rounds=7),
    }
    for name in filter(is_chosen, searches):
        taken = time_to_stop(searches[name])
        report(name, f"{taken:.2f} s", "1 s", taken <= 1)


if __name__ == "__main__":
    main()
