"""chart.py RESULTS >CHART.svg: time and peak memory beside the peers, from the results file."""

import sys
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

from contenders import peers, pipeline, without_avx512
from inputs import SETS
from results import Results
from suites.index import aligner_jobs
from tables import MIB, rounded
from trial import Measurement, Trial

# Mid tones on no background: the page may be white or black, and an image is not told which.
TEXT, OURS, THEIRS = "#737d88", "#1f9d6b", "#8c959f"
BOLD = ' font-weight="bold"'
WIDTH, ROW, GAP = 960, 19, 14
NAMES_END, TIME_START, MEMORY_START = 220, 230, 680
TIME_WIDTH, MEMORY_WIDTH = 350, 190


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 14:.0f}"{style}>{escape(words)}</text>'


def mebibytes(measurement: Measurement) -> float:
    return measurement.peak() / MIB


def bars(
    group: list[Measurement],
    quantity: Callable[[Measurement], float],
    labels: list[str],
    x: int,
    y: int,
    width: int,
) -> Iterator[str]:
    """The largest fills the width."""
    scale = width / max(map(quantity, group))
    for row, (measurement, label) in enumerate(zip(group, labels, strict=True)):
        length, top = max(quantity(measurement) * scale, 1), y + row * ROW
        paint = f'fill="{OURS}"' if is_ours(measurement) else f'fill="{THEIRS}" opacity=".55"'
        yield f'<rect x="{x}" y="{top + 3}" width="{length:.1f}" height="13" rx="2" {paint}/>'
        yield text(x + length + 6, top, label, emphasis(measurement))


def is_ours(measurement: Measurement) -> bool:
    return "ibb-build" in measurement.command


def emphasis(measurement: Measurement) -> str:
    return f' fill="{OURS}" font-weight="bold"' if is_ours(measurement) else ""


def draw_group(label: str, group: list[Measurement], y: int) -> Iterator[str]:
    yield f'<path d="M0 {y - GAP // 2}H{WIDTH}" stroke="{THEIRS}" opacity=".35"/>'
    for row, line in enumerate(label.split(", ")):
        yield text(0, y + row * ROW, line, "" if row else BOLD)
    rival = next(measurement for measurement in group if not is_ours(measurement))
    times = [f"{rounded(measurement.seconds())} s" for measurement in group]
    for row, measurement in enumerate(group):
        name = measurement.name
        if is_ours(measurement):
            name = "IBB, AVX2" if row else "IBB"
            times[row] += (
                f", {rival.seconds() / measurement.seconds():.1f} times as fast as {rival.name}"
            )
        yield text(NAMES_END, y + row * ROW, name, f' text-anchor="end"{emphasis(measurement)}')
    yield from bars(group, Measurement.seconds, times, TIME_START, y, TIME_WIDTH)
    sizes = [f"{mebibytes(measurement):,.0f} MiB" for measurement in group]
    yield from bars(group, mebibytes, sizes, MEMORY_START, y, MEMORY_WIDTH)


def sections() -> dict[str, dict[str, list[Trial]]]:
    """Under each heading, the jobs: our trial first, then its peers'."""
    return {
        "Time from FASTA to an aligner's index": {
            label: list(trials) for label, trials in aligner_jobs().items()
        },
        "Time from FASTA to the bare BWT": {
            name: [pipeline(name), *peers(name).values()] for name in SETS
        },
    }


def draw(results: Results) -> str:
    valid = {key: each for key, each in results.measurements.items() if not each.problem}
    shapes, y = [], 0
    for heading, jobs in sections().items():
        groups = {
            label: [valid[t.key] for t in (ours, without_avx512(ours)) if t.key in valid]
            + sorted(others, key=Measurement.seconds)
            for label, (ours, *theirs) in jobs.items()
            if ours.key in valid and (others := [valid[t.key] for t in theirs if t.key in valid])
        }
        if groups:
            shapes.append(text(TIME_START, y, heading, BOLD))
            shapes.append(text(MEMORY_START, y, "Peak memory (IBB: both programs at once)", BOLD))
            y += ROW + GAP
        for label, group in groups.items():
            shapes += draw_group(label, group, y)
            y += len(group) * ROW + GAP
    note = f"{results.machine}. Shorter is better; each job has its own scale."
    shapes.append(text(0, y, note, ' font-size="12"'))
    size = f'width="{WIDTH}" height="{y + ROW}" viewBox="0 0 {WIDTH} {y + ROW}"'
    font = f'font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{TEXT}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" role="img" {size} {font}>'
    title = "<title>Time and peak memory of IBB and its peers</title>"
    return "\n".join([opening, title, *shapes, "</svg>"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(draw(Results.load(Path(sys.argv[1]))))
