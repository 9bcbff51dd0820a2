"""The benchmark's command line, and the trials that it selects."""

import argparse
import os
import shutil
import sys
from pathlib import Path

import index_suites
import scale_suites
import speed_suites
from contenders import PEERS
from tables import Table
from trial import Trial

SUITES = {
    suite.__name__: suite
    for suite in (
        speed_suites.main,
        speed_suites.portable,
        speed_suites.threads,
        speed_suites.verify,
        speed_suites.worst,
        speed_suites.cutting,
        speed_suites.fastq,
        speed_suites.levels,
        speed_suites.alignment,
        index_suites.indexes,
        index_suites.append,
        scale_suites.memory,
        scale_suites.checkpoint,
        scale_suites.huge,
        scale_suites.mpi,
    )
}


def tables_of(suites: list[str]) -> list[Table]:
    return [table for name in (SUITES if "all" in suites else suites) for table in SUITES[name]()]


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse() -> argparse.Namespace:
    suites = "".join(f"\n  {name:<12}{suite.__doc__}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        prog="benchmark",
        usage="make bench BENCH='[OPTION...]'",
        description="Measures IBB beside the peers on PATH, and prints Markdown tables.",
        epilog=f"suites:{suites}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    sets = {trial.data_set for table in tables_of(["all"]) for trial in table.trials()}

    def names(flag: str, choices: list[str], default: list[str], meaning: str) -> None:
        parser.add_argument(
            flag, nargs="*", choices=choices, default=default, metavar="NAME", help=meaning
        )

    def number(flag: str, default: int | None, meaning: str) -> None:
        parser.add_argument(flag, type=positive, default=default, metavar="N", help=meaning)

    def path(flag: str, default: str, meaning: str) -> None:
        meaning += " [%(default)s]"
        parser.add_argument(flag, type=Path, default=default, metavar="PATH", help=meaning)

    def switch(flag: str, meaning: str) -> None:
        parser.add_argument(flag, action="store_true", help=meaning)

    names("--suites", [*SUITES, "all"], ["main"], "some of those below, or all [main]")
    names("--sets", sorted(sets), sorted(sets), "only these data sets")
    names("--peers", list(PEERS), list(PEERS), f"only these, or none, of: {' '.join(PEERS)}")
    number("--runs", 3, "runs of each command [3]")
    number("--slow-runs", None, "runs of slow peers and of the largest inputs [as --runs]")
    number("--threads", len(os.sched_getaffinity(0)), "threads for each program [%(default)s]")
    number("--limit", 600, "seconds after which a command is ended [600]")
    path("--programs", "target/release", "folder with the programs")
    path("--data", "target/bench", "folder for data sets and temporary files")
    path("--results", "target/bench/results.json", "file that measurements are added to")
    switch("--resume", "skip what the results file already has")
    switch("--prepare", "only make the input files")
    switch("--report", "only print the tables from the results file")
    switch("--smoke", "try the benchmark itself on tiny inputs, and keep nothing")
    return parser.parse_args()


def selected_trials(options: argparse.Namespace) -> dict[Trial, int]:
    """With the number of runs of each. A trial that several tables use is there once."""
    trials = [trial for table in tables_of(options.suites) for trial in table.trials()]
    trials = [t for t in trials if t.data_set in options.sets and t.peer in (None, *options.peers)]
    missing = {trial.peer for trial in trials if trial.peer and not shutil.which(trial.peer)}
    if missing:
        print(f"left out, not on PATH: {' '.join(sorted(missing))}", file=sys.stderr)
    slow_runs = options.slow_runs or options.runs
    return {
        trial: 1 if trial.once else slow_runs if trial.slow else options.runs
        for trial in trials
        if trial.peer not in missing
    }
