"""The benchmark: `make bench BENCH=--help`. docs/benchmarks.md describes its method."""

import os
import signal
import sys
from argparse import Namespace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from inputs import SCRIPTS, SequenceFiles
from meter import Meter
from options import parse, selected_trials
from results import Results, describe_machine
from runner import Runner, sequence_files
from suites import tables_of
from trial import PROGRAMS, RELEASED, Trial


def group_of(trial: Trial) -> str:
    """A group's trials take turns. The shapes are one, since they are compared with each other."""
    return "shapes" if trial.data_set.startswith("shape-") else trial.data_set


def open_results(options: Namespace) -> Results:
    machine = describe_machine(options.threads, options.processor)
    results = Results.load(options.results) if options.results.exists() else Results(machine, {})
    if results.machine != machine:
        sys.exit(f"{options.results} is of {results.machine}; choose another --results")
    return results


def is_measured(trial: Trial, runs: int, results: Results) -> bool:
    earlier = results.measurements.get(trial.key)
    return earlier is not None and not earlier.problem and len(earlier.runs) >= runs


def report(results: Results, suites: list[str]) -> None:
    tables = [table.markdown(results) for table in tables_of(suites)]
    print(f"{results.machine}.\n", *filter(None, tables), sep="\n", end="")


def benchmark(options: Namespace, folder: Path) -> bool:
    """Tells whether all commands succeeded and agreed."""
    if options.smoke:
        options.data, options.results = folder, folder / "results.json"
    files = SequenceFiles(options.data.resolve(), options.smoke)
    trials = selected_trials(options)
    for name in sequence_files(list(trials)):
        files.get(name)
    if options.prepare:
        return True

    results = open_results(options)
    if options.resume:
        trials = {t: runs for t, runs in trials.items() if not is_measured(t, runs, results)}
    meter = Meter(folder / "meter", options.limit)
    for program in {*PROGRAMS, *(trial.peer for trial in trials if trial.peer)} - {RELEASED}:
        meter.wrap(program)
    for program in PROGRAMS if options.released else ():
        os.environ["RELEASED"] = str(
            meter.wrap(str(options.released.resolve() / program), RELEASED)
        )
    started = datetime.now(UTC).isoformat(timespec="seconds")
    runner = Runner(meter, files, results, folder / "work", started)
    for group in dict.fromkeys(map(group_of, trials)):
        try:
            runner.measure({t: runs for t, runs in trials.items() if group_of(t) == group})
        finally:
            results.save(options.results)
    report(results, options.suites)
    return not runner.failed


def main() -> None:
    options = parse()
    if options.report:
        return report(Results.load(options.results), options.suites)
    os.environ["PATH"] = f"{options.programs.resolve()}:{os.environ['PATH']}"
    os.environ["THREADS"] = str(options.threads)
    os.environ["BENCHMARK"] = str(Path(__file__).resolve().parent)
    os.environ["SIMULATE"] = str(SCRIPTS / "simulate")
    # The simulator's millions of bases and count of haplotypes, for the largest collection.
    os.environ["MANY"] = "1 2" if options.smoke else "10 1000"
    options.data.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="run-", dir=options.data.resolve()) as folder:
        if not benchmark(options, Path(folder)):
            sys.exit("some commands failed or gave other answers; see above")


if __name__ == "__main__":
    # So that what was measured is saved, and the running command is ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        main()
    except OSError as error:
        sys.exit(f"benchmark: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
