#!/usr/bin/env bash
# Weak scaling: the field grows with the ranks. Edit the top of a copy, and: sbatch weak.sbatch
#SBATCH --job-name=pofield-weak
#SBATCH --nodes=4
#SBATCH --ntasks=128
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00

# module load ...  (those that pofield was built with)
pofield=$HOME/pofield
launcher="srun --mpi=pmix"
ranks=1,2,4,8,16,32,64,128
size=2048x2048 # for each rank
options=(--boundary periodic --sweeps 30 --repeats 3)
out=weak-$SLURM_JOB_ID

# ---- Nothing below needs editing. ----
exec "$pofield/jobs/scaling" weak --launcher "$launcher" --ranks "$ranks" --size "$size" --out "$out" "${options[@]}"
