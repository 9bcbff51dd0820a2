#!/usr/bin/env bash
# sbatch several-nodes.sbatch OUTPUT STORE.words
#
# Builds a BWT or an index with one MPI rank on each node; ibb-build must be built with `make MPI=1`.
# Make the store first, on one node. If that was with `ibb-prep --for TOOL`, OUTPUT is the prefix of
# that tool's files. Both paths must be visible from all nodes.
# Shortly before the time is up, the ranks save their work; submit the job again to go on.
#
#SBATCH --job-name=ibb
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=128G
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

usage='usage: sbatch several-nodes.sbatch OUTPUT STORE.words'
output=${1:?$usage}
store=${2:?$usage}

# In MiB, from --mem or --mem-per-cpu. With --mem=0 it is 0, and the ranks divide what is free.
granted=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * ${SLURM_CPUS_ON_NODE:-0}))}
memory=
((granted == 0)) || memory=--memory=$((granted * 9 / 10 / SLURM_NTASKS_PER_NODE))M

# Where Slurm lacks PMIx (see `srun --mpi=list`), use the mpirun line of docs/scale.md.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    ibb-build "$store" -o "$output" ${memory:+"$memory"} --checkpoint "${output%/}.checkpoint"
rm -rf "${output%/}.checkpoint"
