"""The benchmark's command line, and the trials that it selects."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from contenders import LARGEST_SETS
from inputs import BROUGHT_SET
from suites import SUITES, tables_of
from trial import RELEASED, Trial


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
    trials = [trial for table in tables_of(["all"]) for trial in table.trials()]
    sets = sorted({trial.data_set for trial in trials})
    peers = sorted({trial.peer for trial in trials if trial.peer})

    def names(flag: str, choices: list[str], default: list[str], meaning: str) -> None:
        parser.add_argument(
            flag, nargs="*", choices=choices, default=default, metavar="NAME", help=meaning
        )

    def number(flag: str, default: int, meaning: str) -> None:
        parser.add_argument(flag, type=positive, default=default, metavar="N", help=meaning)

    def path(flag: str, default: str, meaning: str) -> None:
        meaning += " [%(default)s]"
        parser.add_argument(flag, type=Path, default=default, metavar="PATH", help=meaning)

    def switch(flag: str, meaning: str) -> None:
        parser.add_argument(flag, action="store_true", help=meaning)

    names("--suites", [*SUITES, "all"], [], "see below, or all [aligners main, on the small sets]")
    names("--sets", sets, [], "only these data sets")
    names("--peers", peers, peers, f"only these (no name: no peer) of: {' '.join(peers)}")
    meaning = "only the trials whose 'SET: NAME' holds this regular expression"
    parser.add_argument("--match", type=re.compile, default="", metavar="PATTERN", help=meaning)
    number("--runs", 3, "runs of each command [3]")
    number("--slow-runs", 1, "runs of the peers and on the largest inputs [1]")
    number("--threads", len(os.sched_getaffinity(0)), "threads for each program [%(default)s]")
    number("--limit", 600, "seconds after which a command is ended [600]")
    meaning = "the processor's name, where the system does not give its generation"
    parser.add_argument("--processor", metavar="NAME", help=meaning)
    path("--programs", "target/release", "folder with the programs")
    meaning = "folder with an earlier release of the programs, to compare with"
    parser.add_argument("--released", type=Path, metavar="PATH", help=meaning)
    path("--data", "target/bench", "folder for data sets and temporary files")
    path("--results", "target/bench/results.json", "file that measurements are added to")
    switch("--resume", "skip what the results file already has")
    switch("--prepare", "only make the input files")
    switch("--report", "only print the tables from the results file")
    switch("--smoke", "try the benchmark itself on tiny inputs, and keep nothing")
    options = parser.parse_args()
    left_out = () if options.suites else LARGEST_SETS
    options.sets = options.sets or [name for name in sets if name not in left_out]
    if not (options.data / f"{BROUGHT_SET}.fa").exists():
        options.sets = [name for name in options.sets if name != BROUGHT_SET]
    options.suites = options.suites or ["aligners", "main"]
    return options


def can_run(peer: str | None, requires: str, options: argparse.Namespace) -> bool:
    if peer == RELEASED:
        return options.released is not None
    if peer and not shutil.which(peer):
        print(f"left out, not on PATH: {peer}", file=sys.stderr)
        return False
    if subprocess.run(["bash", "-c", requires], capture_output=True).returncode != 0:
        print(f"left out, what needs: {requires}", file=sys.stderr)
        return False
    return True


def selected_trials(options: argparse.Namespace) -> dict[Trial, int]:
    """With the number of runs of each. A trial that several tables use is there once."""
    trials = {t.key: t for table in tables_of(options.suites) for t in table.trials()}.values()
    wanted = [
        trial
        for trial in trials
        if trial.data_set in options.sets
        and trial.peer in (None, *options.peers)
        and re.search(options.match, f"{trial.data_set}: {trial.name}")
    ]
    possible = {need for need in {(t.peer, t.requires) for t in wanted} if can_run(*need, options)}
    return {
        trial: 1 if trial.once else options.slow_runs if trial.slow else options.runs
        for trial in wanted
        if (trial.peer, trial.requires) in possible
    }
