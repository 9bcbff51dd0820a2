"""The files that trials read, by name."""

import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from random import Random

import generate

# The SHA-256 of each data set's BWT as text, on which libsais and ropebwt3 agree.
DIGESTS = {
    "words": "6e254707a1610f6248a2bafd043344bc54225e1f186a6502a31f1ed5c237b425",
    "reads": "b2bcc952232e2565fa1834a4c60b5433f4d459a2fa0b548c03ff332c7b56eccf",
    "pacbio": "1f901625b72abc54546491ccb6b240bf325aa2b7636bb50cfff2d08d16fb7bf3",
    "genomes": "29ac7edacf6e302292fc2bdddc6f8058e44d8199b13f4c8f77c70483528a56fa",
    "strains": "171da2a9d064ab96eb4bfac54ecb9d808fc06888277fc432f1bbcf51b6f3aaf4",
}
SETS = list(DIGESTS)

# One record is longer than 2^31 bases, and all together are longer than 2^32.
HUGE_RECORDS = [2_200_000_000] + [105_000_000] * 20

# What the programs under test make from data set {0}; these files are never kept.
RECIPES = {
    ".words": "ibb-prep {0}.fa -o {0}.words",
    ".ibb": "ibb-prep {0}.fa | ibb-build -o {0}.ibb",
    ".head.ibb": "ibb-prep {0}.head.fa | ibb-build -o {0}.head.ibb",
    ".head.fmd": "ibb-prep {0}.head.fa | ibb-build -o {0}.head.fmd",
}


def recipe(name: str) -> str | None:
    """The command that makes a file, or None for a sequence file."""
    data_set, dot, form = name.partition(".")
    return RECIPES[dot + form].format(data_set) if dot + form in RECIPES else None


@dataclass(frozen=True)
class SequenceFiles:
    """Makes each sequence file on first use, and keeps it."""

    folder: Path
    # Tiny stand-ins take the place of all inputs.
    smoke: bool

    def known_digest(self, data_set: str) -> str | None:
        return None if self.smoke else DIGESTS.get(data_set)

    def get(self, name: str) -> Path:
        path = self.folder / name
        if not path.exists():
            print(f"making {path}", file=sys.stderr)
            self.folder.mkdir(parents=True, exist_ok=True)
            if path.stem in [*SETS, "reads10x"] and not self.smoke:
                make_datasets = Path(__file__).parents[1] / "make-datasets"
                subprocess.run([make_datasets, self.folder, path.stem], stdout=2, check=True)
            else:
                generate.write(path, self.contents(name))
        return path

    def contents(self, name: str) -> Iterable[bytes]:
        data_set, _, form = name.partition(".")
        kind, _, millions = data_set.rpartition("-")
        if form == "fq.gz":
            return generate.fastq(self.get(f"{data_set}.fa"))
        if form in ("head.fa", "tail.fa"):
            head, tail = generate.split_off_last_tenth(self.get(f"{data_set}.fa"))
            return [head if form == "head.fa" else tail]
        if kind in generate.WORST_CASES:
            length = int(millions.removesuffix("M")) * (100 if self.smoke else 1_000_000)
            return generate.WORST_CASES[kind](Random(1), length)
        if self.smoke:
            return generate.random_records(range(20, 60))
        assert name == "huge.fa", name
        return generate.random_records(HUGE_RECORDS)
