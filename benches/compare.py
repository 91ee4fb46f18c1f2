"""Compares two builds of the command in one run: the same JSON, and the ratio of their times.

    python3 benches/compare.py OLD NEW [WORD...]

With words, only the commands that hold one of them run. It exits with 1 if an answer differs apart from its
`stats` and from fields that only NEW has, or if NEW is more than a tenth slower.
"""

import argparse
import json
import resource
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

FIXTURES = Path(__file__).resolve().parent.parent / "fixtures"

SLOWEST = 1.1

# A shorter run is mostly the start of a process, so its ratio is not judged.
SHORTEST = 0.02

# With five processes it would search for minutes, until the default budget ends.
FIRST_PIVOT = "extract --pivot first --max-states 300000"

LONG = "--samples 100000 --settle 50000 --crash p1@25000 --crash p2@75000"
GENERATED = {
    "omega-5.json": f"--processes 5 {LONG}",
    "omega-11.json": f"--processes 11 {LONG}",
    "omega-24.json": f"--processes 24 {LONG}",
    "flapping.json": "--processes 3 --samples 600 --settle 400",
    "strong-3.json": "--processes 3 --settle 100 --detector eventually-strong --forever",
    "strong-4.json": "--processes 4 --settle 100 --detector eventually-strong --forever",
    "perfect-4.json": "--processes 4 --settle 100 --detector perfect --forever",
    "suspects-11.json": "--processes 11 --settle 100 --detector eventually-perfect --forever",
    "settled-3.json": "--processes 3 --samples 12 --settle 0 --forever",
    "short-3.json": "--processes 3 --samples 30",
    "short-2.json": "--processes 2 --settle 100",
}

TIMED = [
    "extract omega-5.json",
    "extract omega-11.json",
    "extract omega-24.json",
    "extract omega-5.json --method forest",
    "extract strong-3.json --algorithm ec-rotating",
    "extract strong-4.json --algorithm ec-rotating",
    "extract perfect-4.json --algorithm consensus-flood",
    "extract suspects-11.json --algorithm ec-suspects",
    "extract short-2.json --algorithm etob-to-ec/etob-omega",
    "tree settled-3.json --no-reduce",
    "tree short-3.json --count",
    "emulate flapping.json",
    "emulate fixtures/recordings/etcd-5-kill-twice/views.csv",
    "sweep --runs 40",
    "simulate etob-omega --runs 100",
    "simulate ec-omega --runs 1000",
    "extract strong-4.json --algorithm consensus-rotating",
    "check ec-omega --processes 5",
    "check consensus-flood",
    "check consensus-quorum --detector omega --processes 5 --rounds 2 --check c-agreement",
    "check consensus-rotating --processes 6 --rounds 3 --max-crashes 2",
    "check consensus-leader --processes 4 --rounds 2 --max-crashes 1",
]


@dataclass
class Run:
    answer: tuple[int, list[object]]
    seconds: float
    processor: float


def on_fixtures() -> Iterator[str]:
    """The commands whose answers alone are compared."""
    for path in sorted([*FIXTURES.glob("recordings/*/views.csv"), *FIXTURES.glob("inputs/*.csv")]):
        for command in ["extract", "extract --method forest", FIRST_PIVOT, "emulate", "tree"]:
            yield f"{command} {path.relative_to(FIXTURES.parent)}"
    for path in sorted(FIXTURES.glob("cases/*.json")):
        for command in ["extract", "extract --instances 2", "emulate", "tree --count"]:
            yield f"{command} case-{path.name}"


def documents(text: str) -> list[object]:
    """Each JSON value of `text`, without its `stats`."""
    decoder, found = json.JSONDecoder(), []
    while text := text.lstrip():
        value, end = decoder.raw_decode(text)
        value.pop("stats", None)
        found.append(value)
        text = text[end:]
    return found


def keeps(old: object, new: object) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and keeps(value, new[key]) for key, value in old.items())
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(keeps, old, new))
    return old == new


def processor_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(binary: Path, command: str, folder: Path) -> Run:
    start, used = time.perf_counter(), processor_time()
    words = [str(binary), *shlex.split(command), "--json", "--quiet"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    seconds, processor = time.perf_counter() - start, processor_time() - used
    if done.returncode not in (0, 1, 3):
        sys.exit(f"{binary} {command}: exit {done.returncode}\n{done.stderr}")
    return Run((done.returncode, documents(done.stdout)), seconds, processor)


def prepare(binary: Path, folder: Path) -> None:
    (folder / "fixtures").symlink_to(FIXTURES)
    for name, flags in GENERATED.items():
        subprocess.run([binary, "generate", *flags.split(), "-o", name, "--quiet"], cwd=folder, check=True)
    for path in FIXTURES.glob("cases/*.json"):
        (folder / f"case-{path.name}").write_text(json.dumps(json.loads(path.read_text())["dag"]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--rounds", type=int, default=11, help="the best of so many counts (default: 11)")
    args = parser.parse_args()
    binaries = [args.old.resolve(), args.new.resolve()]
    commands = [(command, False) for command in on_fixtures()] + [(command, True) for command in TIMED]
    commands = [it for it in commands if not args.words or any(word in it[0] for word in args.words)]
    faults = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prepare(binaries[0], folder)
        print("| command | old | new | ratio | ratio of processor time | |\n|---|---|---|---|---|---|")
        for command, is_timed in commands:
            # The two take turns, so that a busy spell of the machine falls on both.
            rounds = [
                [run(it, command, folder) for it in binaries] for _ in range(args.rounds if is_timed else 1)
            ]
            old, new = (min(runs[side].seconds for runs in rounds) for side in (0, 1))
            used = [min(runs[side].processor for runs in rounds) for side in (0, 1)]
            notes = []
            if not all(keeps(before.answer, after.answer) for before, after in rounds):
                notes.append("**another answer**")
            if is_timed and new > max(SLOWEST * old, SHORTEST):
                notes.append("**slower**")
            faults += bool(notes)
            if is_timed or notes:
                figures = f"{old:.3f} s | {new:.3f} s | {new / old:.2f} | {used[1] / used[0]:.2f}"
                print(f"| `{command}` | {figures} | {', '.join(notes)} |", flush=True)
    print(f"\n{len(commands)} commands, of which {faults} differ or are slower.")
    return int(faults > 0 or not commands)


if __name__ == "__main__":
    sys.exit(main())
