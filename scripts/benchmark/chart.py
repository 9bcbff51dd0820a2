"""chart.py RESULTS >CHART.svg: time and peak memory beside the peers, from the main suite."""

import sys
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path

from contenders import peers, pipeline
from inputs import SETS
from results import Results
from tables import MIB, rounded
from trial import Measurement

# Mid tones on no background: the page may be white or black, and an image is not told which.
TEXT, OURS, THEIRS = "#737d88", "#1f9d6b", "#8c959f"
WIDTH, ROW, GAP = 860, 19, 14
NAMES_END, TIME_START, MEMORY_START = 150, 160, 600
TIME_WIDTH, MEMORY_WIDTH = 350, 180


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 14:.0f}"{style}>{escape(words)}</text>'


def mebibytes(measurement: Measurement) -> float:
    return sum(measurement.peaks().values()) / MIB


def bars(
    group: list[Measurement],
    quantity: Callable[[Measurement], float],
    labels: list[str],
    x: int,
    y: int,
    width: int,
) -> Iterator[str]:
    """The first of the group is ours, and the largest fills the width."""
    scale = width / max(map(quantity, group))
    for row, (measurement, label) in enumerate(zip(group, labels, strict=True)):
        length, top = max(quantity(measurement) * scale, 1), y + row * ROW
        paint = f'fill="{THEIRS}" opacity=".55"' if row else f'fill="{OURS}"'
        yield f'<rect x="{x}" y="{top + 3}" width="{length:.1f}" height="13" rx="2" {paint}/>'
        yield text(x + length + 6, top, label, emphasis(row))


def emphasis(row: int) -> str:
    return "" if row else f' fill="{OURS}" font-weight="bold"'


def draw_group(group: list[Measurement], y: int) -> Iterator[str]:
    yield f'<path d="M0 {y - GAP // 2}H{WIDTH}" stroke="{THEIRS}" opacity=".35"/>'
    yield text(0, y, group[0].data_set, ' font-weight="bold"')
    for row, measurement in enumerate(group):
        yield text(NAMES_END, y + row * ROW, measurement.name, f' text-anchor="end"{emphasis(row)}')
    times = [f"{rounded(measurement.seconds())} s" for measurement in group]
    times[0] += f", {group[1].seconds() / group[0].seconds():.1f} times as fast as {group[1].name}"
    yield from bars(group, Measurement.seconds, times, TIME_START, y, TIME_WIDTH)
    sizes = [f"{mebibytes(measurement):,.0f} MiB" for measurement in group]
    yield from bars(group, mebibytes, sizes, MEMORY_START, y, MEMORY_WIDTH)


def groups(results: Results) -> Iterator[list[Measurement]]:
    """For each data set, our measurement and then the peers' from the fastest on."""
    valid = {key: each for key, each in results.measurements.items() if not each.problem}
    for data_set in SETS:
        others = [valid[trial.key] for trial in peers(data_set).values() if trial.key in valid]
        if others and (ours := valid.get(pipeline(data_set).key)):
            yield [ours, *sorted(others, key=Measurement.seconds)]


def draw(results: Results) -> str:
    shapes = [
        text(TIME_START, 0, "Time from FASTA to BWT", ' font-weight="bold"'),
        text(MEMORY_START, 0, "Peak memory (IBB: both programs)", ' font-weight="bold"'),
    ]
    y = ROW + GAP
    for group in groups(results):
        shapes += draw_group(group, y)
        y += len(group) * ROW + GAP
    note = f"{results.machine}. Shorter is better; each data set has its own scale."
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
