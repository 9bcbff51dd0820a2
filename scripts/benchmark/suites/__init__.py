"""A suite is a function that gives tables, and each cell names the trials that it needs."""

from suites import bwt, index, scale, speed
from tables import Table

SUITES = {
    suite.__name__: suite
    for suite in (
        index.aligners,
        speed.main,
        index.human,
        index.indexes,
        speed.inputs,
        speed.paths,
        speed.gaps,
        speed.worst,
        speed.cutting,
        speed.levels,
        speed.alignment,
        bwt.verify,
        bwt.append,
        bwt.arrays,
        scale.memory,
        scale.growth,
        scale.pangenome,
        scale.cores,
        scale.checkpoint,
        scale.mpi,
    )
}


def tables_of(suites: list[str]) -> list[Table]:
    return [table for name in (SUITES if "all" in suites else suites) for table in SUITES[name]()]
