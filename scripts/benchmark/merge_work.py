"""merge_work.py FASTA: the size of the partial BWT, summed over all iterations, for each base.

That sum is what merging costs when every iteration passes over every bucket.
"""

import sys
from collections import Counter
from pathlib import Path


def count_lengths(path: Path) -> Counter[int]:
    lengths: list[int] = []
    with path.open("rb") as file:
        for line in file:
            if line.startswith(b">"):
                lengths.append(0)
            else:
                lengths[-1] += len(line.strip())
    return Counter(lengths)


def main() -> None:
    lengths = count_lengths(Path(sys.argv[1]))
    longest = max(lengths)
    bases = right = left = 0
    for length, words in lengths.items():
        # A word's share grows by one symbol an iteration, its marker included.
        growing = (length + 1) * (length + 2) // 2
        # Started with the longest word, it then lies finished in the way of the others.
        finished = (length + 1) * (longest - length)
        bases += words * length
        right += words * growing
        left += words * (growing + finished)
    print(f"profile: left {left / bases:,.0f}")
    print(f"profile: right {right / bases:,.0f}")
    print(f"profile: saved {1 - right / left:.1%}")


if __name__ == "__main__":
    main()
