#!/usr/bin/env bash
# Several chains from dispersed starts, pooled into one result with R-hat. The tasks are shared among the
# chains. Shortly before each time limit the job writes a checkpoint and requeues itself.
# Copy this file beside the data, edit the top, and: sbatch chains.sbatch
#SBATCH --job-name=pofield-chains
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
#SBATCH --mem-per-cpu=2G
# The warning, in seconds before the limit, must cover a sweep and a checkpoint, and a minute more.
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# module load ...  (those that pofield was built with)
pofield=$HOME/pofield
launcher=(srun --mpi=pmix)
chains=4
arguments=(sr frames.h5 --sweeps 2000 --out result)

# ---- Nothing below needs editing. ----
export OMP_NUM_THREADS=1
exec "$pofield/jobs/requeue" "${launcher[@]}" "$pofield/build/pofield" "${arguments[@]}" \
  --chains "$chains" --resume
