#!/usr/bin/env bash
# Strong scaling: one field on more and more ranks. Edit the top of a copy, and: sbatch strong.sbatch
#SBATCH --job-name=pofield-strong
#SBATCH --nodes=4
#SBATCH --ntasks=128
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=02:00:00

# module load ...  (those that pofield was built with)
pofield=$HOME/pofield
launcher="srun --mpi=pmix"
ranks=1,2,4,8,16,32,64,128
size=8192x8192
options=(--boundary periodic --sweeps 30 --repeats 3)
out=strong-$SLURM_JOB_ID

# ---- Nothing below needs editing. ----
exec "$pofield/jobs/scaling" strong --launcher "$launcher" --ranks "$ranks" --size "$size" --out "$out" "${options[@]}"
