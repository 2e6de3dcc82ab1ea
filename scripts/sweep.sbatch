#!/usr/bin/env bash
# A sweep as a Slurm job array, with no scheduler process. With pllsweep on the PATH:
#
#   sbatch --array=0-15 --cpus-per-task=8 scripts/sweep.sbatch map.toml map.zarr
#
# Any unbroken range of tasks will do, such as 1-16. If the time runs out, submit it again: finished chunks are kept.
# To submit only some of the tasks, such as --array=3,7, give the full number of shards as a third argument.
#SBATCH --job-name=pllsweep
#SBATCH --array=0-3
#SBATCH --time=01:00:00
#SBATCH --mem-per-cpu=1G
set -euo pipefail

refuse() { echo "sweep.sbatch: $1" >&2; exit 2; }

shards=${3:-$SLURM_ARRAY_TASK_COUNT}
[[ $shards =~ ^[1-9][0-9]*$ ]] || refuse "the third argument must be the number of shards"
# Each task takes its own number, modulo that of the shards, so tasks any further apart could do the same shard.
((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN < shards)) ||
    refuse "the tasks span more than $shards shards; give the full number of shards as a third argument"

exec pllsweep run --out="$2" --shard "$((SLURM_ARRAY_TASK_ID % shards))/$shards" \
    --workers "${SLURM_CPUS_PER_TASK:-1}" -- "$1"
