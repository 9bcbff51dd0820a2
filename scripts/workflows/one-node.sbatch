#!/usr/bin/env bash
# sbatch one-node.sbatch [--for TOOL] OUTPUT INPUT...
#
# Builds and verifies a BWT, in the format of OUTPUT's extension, or TOOL's index under that prefix.
# Ten minutes before its time is up, the job saves its work and queues itself again; after
# preemption or a node failure it goes on from the last checkpoint.
# Only the build has checkpoints: ibb-prep and the verification must each fit into --time.
# `ibb-index --dry-run` tells how much memory and scratch space the job needs.
#
#SBATCH --job-name=ibb
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=64G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

usage='usage: sbatch one-node.sbatch [--for TOOL] OUTPUT INPUT...'
tool=
if [[ ${1:-} == --for ]]; then
    tool=--for=${2:?$usage}
    shift 2
fi
output=${1:?$usage}
: "${2:?$usage}"
inputs=("${@:2}")
# Beside the output, because the job may go on on another node.
work=${output%/}.work
store=$work/store.words
built=$work/built

# In MiB, from --mem or --mem-per-cpu. With --mem=0 it is 0, and the programs go by what is free.
granted=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * ${SLURM_CPUS_ON_NODE:-0}))}
memory=
# The programs run one at a time, so each may have nearly all of it.
((granted == 0)) || memory=--memory=$((granted * 9 / 10))M

# In the background, because bash puts off its traps while a command runs in the foreground.
step() {
    "$@" ${memory:+"$memory"} &
    wait $!
}

# On SIGTERM, ibb-build saves a checkpoint before it ends.
stop_step() {
    kill -TERM "${!:-}" 2>/dev/null || true
    wait
}
trap 'stop_step; scontrol requeue "$SLURM_JOB_ID"; exit 1' USR1
trap 'stop_step; exit 143' TERM

# A newly submitted job may have other input. The checkpoint can stay: ibb-build checks it.
((${SLURM_RESTART_COUNT:-0})) || rm -f "$store" "$built"
mkdir -p "$work"

[[ -e $store ]] || step ibb-prep ${tool:+"$tool"} "${inputs[@]}" -o "$store"
[[ -e $built ]] || step ibb-build "$store" -o "$output" --checkpoint "$work/checkpoint"
touch "$built"
step ibb-inspect verify "$output" --against "${inputs[@]}"
rm -r "$work"
