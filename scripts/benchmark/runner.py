"""Measures a group of trials in interleaved rounds, and compares their answers."""

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from random import Random

from inputs import SequenceFiles, recipe
from meter import CommandError, Meter, TimeLimitError
from results import Results
from trial import Measurement, Trial

# Keeps Open MPI on shared memory and loopback, and lets it run more ranks than there are cores.
LOCAL_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}


def empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()


def read_into_page_cache(path: Path) -> None:
    with path.open("rb") as file:
        while file.read(1 << 20):
            pass


def sequence_files(trials: list[Trial]) -> list[str]:
    names = [name for trial in trials for name in (f"{trial.data_set}.fa", *trial.needs)]
    return [name for name in dict.fromkeys(names) if not recipe(name)]


@dataclass
class Runner:
    meter: Meter
    files: SequenceFiles
    results: Results
    folder: Path
    started: str
    # Whether a command failed or answered wrongly. A peer that runs out of time does not count.
    failed: bool = False

    def measure(self, wanted_runs: dict[Trial, int]) -> None:
        """Replaces the earlier measurements of these trials."""
        self.lay_out(list(wanted_runs))
        for trial in wanted_runs:
            self.results.measurements.pop(trial.key, None)
        measured = {t: Measurement(*t.key, t.command, self.started) for t in wanted_runs}
        for done in range(max(wanted_runs.values())):
            # A command's time depends on what the one before left in memory and on its way to disk.
            for trial, measurement in Random(done).sample(list(measured.items()), len(measured)):
                if done < wanted_runs[trial] and not measurement.problem:
                    self.add_run(trial, measurement)
                    self.results.measurements[trial.key] = measurement
                    outcome = measurement.problem or f"{measurement.runs[-1].seconds:.2f} s"
                    print(f"{trial.data_set}: {trial.name}: {outcome}", file=sys.stderr)

    def lay_out(self, trials: list[Trial]) -> None:
        empty(self.folder)
        for name in sequence_files(trials):
            (self.folder / name).symlink_to(self.files.get(name))
            read_into_page_cache(self.folder / name)
        os.environ.update(LOCAL_MPI, TMPDIR=str(self.folder / "tmp"))

    def add_run(self, trial: Trial, measurement: Measurement) -> None:
        empty(self.folder / "out")
        empty(self.folder / "tmp")
        try:
            for name in trial.needs:
                if (command := recipe(name)) and not (self.folder / name).exists():
                    self.meter.measure(command, self.folder)
            run = self.meter.measure(trial.command, self.folder, trial.watch_threads)
            measurement.runs.append(run)
            if len(measurement.runs) == 1:
                self.check(trial, measurement)
        except TimeLimitError as error:
            measurement.problem = str(error)
            self.failed |= not trial.peer
        except CommandError as error:
            print(error, file=sys.stderr)
            measurement.problem = "failed"
            self.failed = True

    def check(self, trial: Trial, measurement: Measurement) -> None:
        """Compares with the known digests, or else with those of the data set's other trials."""
        printed = self.meter.digest(trial.check, self.folder)
        digests = {"bwt": printed} if trial.prints_bwt else {}
        digests |= {end: self.meter.digest(f"cat out/x{end}", self.folder) for end in trial.files}
        known = self.files.known_digests(trial.data_set)
        rivals = [m for m in self.results.measurements.values() if m.data_set == trial.data_set]
        for what, digest in digests.items():
            others = {rival.name: rival.digests[what] for rival in rivals if what in rival.digests}
            for name, other in ({"known": known[what]} if what in known else others).items():
                if other != digest:
                    raise CommandError(f"{what} has the digest {digest}, not {other} ({name})")
        measurement.digests = digests
