#!/bin/bash
# Runs one case. Two minutes before the time limit it saves a checkpoint and requeues itself.
#
#   sbatch -p PARTITION -A ACCOUNT -n RANKS -t LIMIT run.sbatch CASE.toml [-o DIR] [--set KEY=VALUE]...
#
# In a job array, %a in an argument stands for the task's number, as in -o results/%a.
#
# Settings, from the environment:
#   SBATCH_PARTITION, SBATCH_ACCOUNT   in place of -p and -A
#   DDSOLVE                the program (default: ddsolve)
#   DDSOLVE_MPI            pmix for Open MPI (default), pmi2 for MPICH, or cray_shasta
#   DDSOLVE_MPI_LIB        the MPI library, if the loader does not find it
#   DDSOLVE_MAX_REQUEUES   how often the job may restart before it gives up (default: 20)
#
#SBATCH --job-name=ddsolve
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

warned=false
trap 'warned=true' USR1
# After scancel or preemption the ranks are saving, and the job must last until they have.
ending=false
trap 'ending=true' TERM
set -u

most=${DDSOLVE_MAX_REQUEUES:-20}
if [[ -z ${SLURM_JOB_ID:-} || $# -eq 0 ]]; then
	echo "usage: sbatch [sbatch options] run.sbatch CASE.toml [options of ddsolve run]" >&2
	exit 2
elif [[ ! $most =~ ^(0|[1-9][0-9]*)$ ]]; then
	echo "run.sbatch: DDSOLVE_MAX_REQUEUES must be a whole number, not $most" >&2
	exit 2
fi

# In Slurm 22.05 the default fence does not make a node wait for the others. A message can then
# reach a rank whose Open MPI is still starting, and crash it.
export SLURM_PMIX_FENCE=${SLURM_PMIX_FENCE:-ring}

# In an array, one task's SLURM_JOB_ID also names all the others.
job=$SLURM_JOB_ID
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
	job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
	set -- "${@//%a/$SLURM_ARRAY_TASK_ID}"
fi

# srun does not inherit --cpus-per-task in every version of Slurm. It is passed only if the job has
# it, since it keeps the step from the job's other CPUs, as those of --exclusive. Killing on a bad exit
# would turn the 75 of a saved run into 137; ddsolve ends the step itself when a rank dies.
srun --mpi="${DDSOLVE_MPI:-pmix}" ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} --kill-on-bad-exit=0 --wait=60 \
	"${DDSOLVE:-ddsolve}" run --resume "$@" &
step=$!

# A trapped signal cuts a wait short.
$warned || wait "$step"
if $warned; then
	echo "run.sbatch: the time limit is near; asking for a checkpoint" >&2
fi
while kill -0 "$step" 2>/dev/null; do
	if $warned; then
		# Again and again, since ranks that are still starting cannot hear it.
		scancel --quiet --signal=USR1 "$job"
		sleep 2
	else
		wait "$step"
	fi
done
wait "$step"
status=$?

if [[ $status -eq 75 ]] && $warned && ! $ending; then
	if [[ ${SLURM_RESTART_COUNT:-0} -ge $most ]]; then
		echo "run.sbatch: not requeueing after $most restarts; submit the job again to continue" >&2
	else
		echo "run.sbatch: requeueing job $job" >&2
		scontrol requeue "$job" || echo "run.sbatch: cannot requeue; submit the job again to continue" >&2
	fi
fi
exit "$status"
