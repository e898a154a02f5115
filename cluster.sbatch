#!/bin/bash
# Runs a sweep under SLURM, on one node or several. Submit it from the environment that has dist-lem:
#
#   sbatch cluster.sbatch jobs/tuning.toml
#   sbatch --nodes=4 --cpus-per-task=32 --time=8:00:00 cluster.sbatch jobs/tuning.toml --set trials=1000
#
# What stands before the script's name overrides the lines below, and what follows it goes to `dist-lem sweep`.
# If the time runs out, submit the same line again: it resumes.

#SBATCH --job-name=dist-lem
#SBATCH --nodes=1
#SBATCH --cpus-per-task=8
#SBATCH --time=1:00:00

# Each node has one task, which runs a Ray worker on each of its CPUs.
#SBATCH --ntasks-per-node=1
# The command is told a minute before the limit, so that it can store its trials.
#SBATCH --signal=B:TERM@60
# If a node other than the first fails, the rest take over its trials.
#SBATCH --no-kill

# If your site needs `module load` or `source .venv/bin/activate`, put that here.

if ! python -P -c 'import dist_lem' 2>/dev/null; then
    echo "\`python\` has no dist-lem on $HOSTNAME. Activate its environment, and submit again." >&2
    exit 2
fi

# This starts Ray on the job's nodes, runs `dist-lem sweep` there, and ends with that command's status.
# With `exec`, it takes the place of this shell, and so receives SLURM's signal.
exec python -P -m dist_lem.cluster.slurm sweep "$@"
