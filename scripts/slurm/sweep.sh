#!/bin/bash
# Submits a scaling sweep: a job for each number of ranks, and a last one that writes the table
# and the plots to DIR. It prints the jobs' numbers.
#
#   sweep.sh strong DIR 1,2,4,8 CASE.toml [--set KEY=VALUE]...
#   sweep.sh weak DIR 1,2,4,8 CASE.toml --set 'mesh.cells=[{120*ranks},240]' ...
#
# In the options, {ranks} stands for a job's ranks, and {120*ranks} for a multiple of them.
#
# Settings, from the environment: DDSOLVE_THREADS, the threads of a rank (default: 1); those of
# run.sbatch, such as SBATCH_PARTITION, SBATCH_ACCOUNT and DDSOLVE_MPI; and any other that sbatch
# reads, such as SBATCH_TIMELIMIT. SBATCH_EXCLUSIVE=exclusive keeps other jobs off the nodes.
set -euo pipefail

refuse() {
	echo "sweep.sh: $1" >&2
	echo "usage: sweep.sh strong|weak DIR RANKS,RANKS,... CASE.toml [options of ddsolve run]" >&2
	exit 2
}

[[ $# -ge 4 ]] || refuse "too few arguments"
kind=$1 dir=$2 counts=$3 case_file=$4 threads=${DDSOLVE_THREADS:-1}
shift 4
placeholder='\{(([1-9][0-9]*)\*)?ranks\}'
[[ $kind == strong || $kind == weak ]] || refuse "the kind of sweep is strong or weak, not $kind"
[[ $counts =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]] || refuse "the ranks are a list such as 1,2,4, not $counts"
[[ $threads =~ ^[1-9][0-9]*$ ]] || refuse "DDSOLVE_THREADS must be 1 or more, not $threads"
[[ -r $case_file ]] || refuse "cannot read $case_file"
[[ $kind == strong || $* =~ $placeholder ]] || refuse "a weak sweep needs a --set with {ranks} or {N*ranks}, to make the case grow"
for ranks in ${counts//,/ }; do
	# If its job failed, an earlier result would pass for this sweep's.
	[[ ! -e $dir/ranks-$ranks ]] || refuse "$dir/ranks-$ranks exists; remove it or choose another folder"
done

export DDSOLVE=${DDSOLVE:-ddsolve}
# The times of a resumed run cover only its last part, so they are of no use here.
export DDSOLVE_MAX_REQUEUES=0
mkdir -p -- "$dir"

submitted=
for ranks in ${counts//,/ }; do
	options=(-o "$dir/ranks-$ranks" --threads "$threads") # or a lone rank may take a whole node
	for option in "$@"; do
		while [[ $option =~ $placeholder ]]; do
			option=${option/"${BASH_REMATCH[0]}"/$((${BASH_REMATCH[2]:-1} * ranks))}
		done
		options+=("$option")
	done
	job=$(sbatch --parsable --no-requeue --ntasks="$ranks" --cpus-per-task="$threads" --job-name="ddsolve-$kind-$ranks" \
		--output="$dir/ranks-$ranks.log" "$(dirname -- "$0")/run.sbatch" "$case_file" "${options[@]}")
	echo "${job%%;*}"
	submitted+=:${job%%;*}
done

gather=("$DDSOLVE" study scaling --gather "$dir" -o "$dir")
[[ $kind == strong ]] || gather+=(--weak)
job=$(printf '#!/bin/bash\n%s\n' "$(printf '%q ' "${gather[@]}")" |
	sbatch --parsable --ntasks=1 --job-name="ddsolve-$kind-table" --output="$dir/table.log" --dependency="afterany$submitted")
echo "${job%%;*}"
