"""All measurements of one machine, kept as JSON and written as TSV too."""

import csv
import json
import os
import platform
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from trial import Measurement, Run


def describe_machine(threads: int, processor: str | None) -> str:
    about = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", about)
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = processor or (model[1] if model else platform.machine())
    vectors = {" avx512_vbmi2": " with AVX-512", " avx2": " with AVX2"}
    processor += next((name for flag, name in vectors.items() if flag in about), "")
    return f"{threads} threads on {processor}, {os.cpu_count()} cores, {gibibytes:.0f} GiB"


@dataclass
class Results:
    machine: str
    measurements: dict[tuple[str, str], Measurement]

    @classmethod
    def load(cls, path: Path) -> Self:
        stored = json.loads(path.read_text())
        measurements = [
            Measurement(**fields | {"runs": [Run(**run) for run in fields["runs"]]})
            for fields in stored["measurements"]
        ]
        return cls(stored["machine"], {(each.data_set, each.name): each for each in measurements})

    def save(self, path: Path) -> None:
        lines = ",\n".join(json.dumps(asdict(each)) for each in self.measurements.values())
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        machine = json.dumps(self.machine)
        partial.write_text(f'{{"machine": {machine}, "measurements": [\n{lines}\n]}}\n')
        partial.rename(path)
        self.save_tsv(path.with_suffix(".tsv"))

    def save_tsv(self, path: Path) -> None:
        """One line for each valid trial."""
        with path.open("w") as file:
            table = csv.writer(file, delimiter="\t", lineterminator="\n")
            table.writerow(["set", "trial", "runs", "seconds", "traffic", "peak_bytes"])
            for each in self.measurements.values():
                if not each.problem:
                    whole = [each.data_set, each.name, len(each.runs)]
                    totals = [f"{each.seconds():.3f}", round(each.traffic()), each.peak()]
                    table.writerow([*whole, *totals])
