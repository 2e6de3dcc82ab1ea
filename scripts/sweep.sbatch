#!/usr/bin/env bash
# A sweep as a Slurm job array, with no scheduler process. With pllsweep on the PATH:
#
#   sbatch --array=0-15 --cpus-per-task=8 scripts/sweep.sbatch map.toml map.zarr
#
# If the time runs out, submit it again: finished chunks are kept. To submit only some of the tasks, such as
# --array=3,7, give the full number of shards as a third argument.
#SBATCH --job-name=pllsweep
#SBATCH --array=0-3
#SBATCH --time=01:00:00
#SBATCH --mem-per-cpu=1G
set -euo pipefail

exec pllsweep run --out="$2" --shard "$SLURM_ARRAY_TASK_ID/${3:-$SLURM_ARRAY_TASK_COUNT}" \
    --workers "${SLURM_CPUS_PER_TASK:-1}" -- "$1"
