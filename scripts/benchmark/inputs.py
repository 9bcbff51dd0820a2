"""The files that trials read, by name."""

import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from random import Random

import generate

SCRIPTS = Path(__file__).resolve().parents[1]

# scripts/make-datasets makes these from real sequences, and scripts/simulate the others.
DEBIAN_SETS = ["chr20", "markers", "cohort", "genomes", "strains", "pacbio", "words", "reads"]
SIMULATED = {"mammal": "genome 300", "haplotypes": "haplotypes 10 200", "human": "genome 3100"}
# No registry has this one. It is measured if the data folder does.
BROUGHT_SET = "satellites"
SETS = [DEBIAN_SETS[0], BROUGHT_SET, *DEBIAN_SETS[1:], *SIMULATED]
# Those that take seconds, not minutes.
USUAL_SETS = ["chr20", "genomes", "strains", "pacbio", "words", "reads", "mammal"]
# What scripts/shapes simulates. The first is the yardstick.
SHAPES = [
    "uniform", "hsat", "satellite", "bisulfite", "metagenome", "at-rich", "reads", "contigs",
    "isoforms", "scaffolds", "iupac", "diploid", "octoploid", "diverse", "alternating", "viruses",
    "amplicons", "poly-g",
]  # fmt: skip

# Its file lies outside `out/`, so that it stays for the trials that read it.
MANY_HAPLOTYPES = (
    '"$SIMULATE" haplotypes $MANY | ibb-prep -t $THREADS --strands both --memory 2G'
    " | ibb-build -t $THREADS --memory 2G -o haplotypes.many.fmd"
)

# What the programs under test make from data set {0}; these files are never kept.
RECIPES = {
    ".words": "ibb-prep {0}.fa -o {0}.words",
    ".ibb": "ibb-prep {0}.fa | ibb-build -o {0}.ibb",
    ".head.fmd": "ibb-prep {0}.head.fa | ibb-build -o {0}.head.fmd",
    ".many.fmd": MANY_HAPLOTYPES,
    ".queries.fa": '"$SIMULATE" haplotypes ${{MANY% *}} 1 | sed -n 1,99p >{0}.queries.fa',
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

    def known_digests(self, data_set: str) -> dict[str, str]:
        """Of "bwt", and of index files by their suffix."""
        lines = Path(__file__).with_name("digests.txt").read_text().splitlines()
        rows = [line.split() for line in lines if line.startswith(f"{data_set} ")]
        return {} if self.smoke else {what: digest for _, what, digest in rows}

    def get(self, name: str) -> Path:
        path = self.folder / name
        if not path.exists():
            print(f"making {path}", file=sys.stderr)
            self.folder.mkdir(parents=True, exist_ok=True)
            if path.stem in [*DEBIAN_SETS, "reads10x"] and path.suffix == ".fa" and not self.smoke:
                command = [str(SCRIPTS / "make-datasets"), str(self.folder), path.stem]
                subprocess.run(command, stdout=2, check=True)
            else:
                generate.write(path, self.contents(name))
        return path

    def contents(self, name: str) -> Iterable[bytes]:
        data_set, _, form = name.partition(".")
        kind, _, millions = data_set.rpartition("-")
        if form == "fq.gz":
            return generate.fastq(self.get(f"{data_set}.fa"))
        if form == "bam":
            fastq = str(self.get(f"{data_set}.fq.gz"))
            return generate.printed_by("samtools", "import", "-O", "bam", "-0", fastq)
        if form == "bases":
            return generate.bases_alone(self.get(f"{data_set}.fa"))
        if form == "lines":
            return generate.printed_by("grep", "-v", ">", str(self.get(f"{data_set}.fa")))
        if form in ("head.fa", "tail.fa"):
            # The tail of `haplotypes` is the last 10 of its 200.
            share = 0.049 if data_set == "haplotypes" else 0.1
            head, tail = generate.split_off_tail(self.get(f"{data_set}.fa"), share)
            return [head if form == "head.fa" else tail]
        if kind in generate.WORST_CASES:
            length = int(millions.removesuffix("M")) * (100 if self.smoke else 1_000_000)
            return generate.WORST_CASES[kind](Random(1), length)
        if data_set.startswith("shape-"):
            shape = data_set.removeprefix("shape-")
            return generate.printed_by(
                str(SCRIPTS / "shapes"), shape, "0.1" if self.smoke else "40"
            )
        if self.smoke:
            random = Random(1)
            return generate.fasta(generate.random_bases(random, n) for n in range(120, 160))
        return generate.printed_by(str(SCRIPTS / "simulate"), *SIMULATED[data_set].split())
