"""The keywords of each function, for type checkers and editors. `bivalent COMMAND --help` explains each."""

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, TypeAlias, TypedDict

from ._inputs import Input

File: TypeAlias = str | os.PathLike[str] | None
# A number is seconds.
Duration: TypeAlias = str | float | timedelta | None
Names: TypeAlias = str | Iterable[str] | None
Pair: TypeAlias = str | tuple[int, int] | None


class General(TypedDict, total=False):
    threads: int | None
    quiet: bool


class Read(General, total=False):
    format: str | None
    alive: Names
    skew: Duration
    every: Duration
    alias: Names | Mapping[str, str]
    dialect: File
    election: str | None
    year: int | None
    regex: str | None
    view: str | None
    execution: str | int | None
    execution_delimiter: str | None
    columns: Names
    leader_cells: str | None
    time_unit: str | None
    date_order: str | None
    decimal: str | None
    name_case: str | None
    encoding: str | None


class Run(General, total=False):
    processes: int | None
    samples: int | None
    detector: str | None
    settle: int | None
    crash: Names | Mapping[str, int]
    seed: int | None


class Program(General, total=False):
    algorithm_cmd: str | None
    reply_timeout: Duration


class Search(Program, total=False):
    rounds: int | None
    instances: int | None
    copies: int | None
    no_reduce: bool
    max_states: int | None
    max_memory: int | str | None
    timeout: Duration


class Reduction(Search, total=False):
    pivot: str | None
    method: str | None


class Pictures(TypedDict, total=False):
    html: File
    svg: File


class Generate(Run, total=False):
    forever: bool
    output: File


class Inspect(Read, Pictures):
    pass


class Verify(Read, Reduction):
    pass


class Emulate(Read, Reduction, Pictures, total=False):
    last: int | str | None


class Extract(Read, Reduction, Pictures, total=False):
    dot: File
    shiviz: File
    itf: File
    run: str | None


class Problem(TypedDict, total=False):
    problem: str | None
    most: int | None
    values: int | None


class Check(Read, Search, Problem, total=False):
    detector: str | None
    processes: int | None
    max_crashes: int | None
    check: Names
    shard: Pair
    history: Input | None
    html: File


class Simulate(Run, Program, Problem, total=False):
    runs: int | None
    shard: Pair
    as_published: bool
    without_repair: int | Iterable[int] | None
    check: Names
    patience: int | None
    timeout: Duration
    save: File
    replay: File | dict[str, Any]
    partition: Names
    delay: Pair
    random_faults: bool


class Sweep(Run, Reduction, total=False):
    runs: int | None
    shard: Pair
    forever: bool
    max_crashes: int | None
