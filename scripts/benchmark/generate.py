"""Synthetic inputs, and other forms of the data sets. Each is the same on every run."""

import gzip
import subprocess
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from random import Random

# Each table turns another two bits of a random byte into a base.
BASE_TABLES = [bytes(b"ACGT"[byte >> shift & 3] for byte in range(256)) for shift in (0, 2, 4, 6)]


def random_bases(random: Random, length: int) -> bytes:
    noise = random.randbytes(length // 4 + 1)
    return b"".join(noise.translate(table) for table in BASE_TABLES)[:length]


def fasta(sequences: Iterable[bytes]) -> Iterator[bytes]:
    return (b">%d\n%s\n" % record for record in enumerate(sequences))


def satellite(random: Random, length: int) -> Iterator[bytes]:
    text = bytearray((random_bases(random, 171) * (length // 171 + 1))[:length])
    for position in random.sample(range(length), length // 100):
        text[position] = random.choice([base for base in b"ACGT" if base != text[position]])
    return fasta([bytes(text)])


def gapped(random: Random, length: int) -> Iterator[bytes]:
    third = length // 3
    return fasta([random_bases(random, third) + b"N" * third + random_bases(random, third)])


def copies(random: Random, length: int) -> Iterator[bytes]:
    unit = random_bases(random, min(100_000, length // 3))
    return fasta([unit] * (length // len(unit)))


def single_bases(random: Random, length: int) -> Iterator[bytes]:
    records = bytearray(b">r\n?\n" * length)
    records[3::5] = random_bases(random, length)
    yield bytes(records)


WORST_CASES: dict[str, Callable[[Random, int], Iterator[bytes]]] = {
    "random": lambda random, length: fasta([random_bases(random, length)]),
    "all-A": lambda _, length: fasta([b"A" * length]),
    "all-N": lambda _, length: fasta([b"N" * length]),
    "ACGT": lambda _, length: fasta([b"ACGT" * (length // 4)]),
    "satellite": satellite,
    "gapped": gapped,
    "copies": copies,
    "single-bases": single_bases,
}


def printed_by(*command: str) -> Iterator[bytes]:
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        while block := process.stdout.read(1 << 20):
            yield block
    if process.returncode != 0:
        raise ChildProcessError(f"{command[0]} failed")


def bases_alone(source: Path) -> Iterator[bytes]:
    with source.open("rb") as file:
        while lines := file.readlines(1 << 22):
            yield b"".join(line[:-1] for line in lines if not line.startswith(b">"))


def fastq(source: Path) -> Iterator[bytes]:
    """Gives the reads Illumina-style names and qualities in four bins, mostly the best."""
    random = Random(1)
    bins = b"F" * 230 + b":" * 16 + b"," * 9 + b"#"
    with source.open("rb") as file:
        reads = enumerate(islice(file, 1, None, 2))
        while batch := list(islice(reads, 100_000)):
            records = [
                b"@SIM:1:FLOWCELL:1:%d:%d 1:N:0:1\n%s+\n%s\n"
                % (*divmod(number, 30_000), line, random.randbytes(len(line) - 1).translate(bins))
                for number, line in batch
            ]
            yield b"".join(records)


def split_off_tail(source: Path, share: float) -> tuple[bytes, bytes]:
    """Splits at the last start of a record that leaves that share of the bytes or more."""
    text = source.read_bytes()
    start = text.rindex(b"\n>", 0, int(len(text) * (1 - share))) + 1
    return text[:start], text[start:]


def write(path: Path, parts: Iterable[bytes]) -> None:
    """The file appears only when it is whole. A name in `.gz` gets gzip's default level."""
    partial = path.with_name(path.name + ".partial")
    with (
        gzip.GzipFile(partial, "wb", 6, mtime=0)
        if path.suffix == ".gz"
        else partial.open("wb") as file
    ):
        for part in parts:
            file.write(part)
    partial.rename(path)
