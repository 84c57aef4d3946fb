#!/bin/bash
# One run on MPI ranks. It stops with a checkpoint before the time is up, and requeues itself.
#
#     sbatch slurm/run.sbatch params.ini out/my-run
#
# Activate your Python environment first, or do so below.

#SBATCH --job-name=hpcsph
#SBATCH --ntasks=32
#SBATCH --time=12:00:00
# Every rank is warned this many seconds before the end. Allow for one step and one checkpoint.
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

parameters="${1:?Give a parameter file and an output folder.}"
output="${2:?Give an output folder after the parameter file.}"

# MPICH needs pmi2, and Open MPI pmix. `hpcsph doctor` tells which you have.
srun --mpi="${HPCSPH_MPI:-pmi2}" python -m hpcsph run "$parameters" --output "$output" --resume
code=$?

# 75 is a stop with a checkpoint, and 138 the warning before the run could catch it.
# `touch OUTPUT/STOP` stops the run for good.
if { [ $code = 75 ] || [ $code = 138 ]; } && [ ! -e "$output/STOP" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
