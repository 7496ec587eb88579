#!/bin/bash
# Submits a scaling sweep: a job for each number of ranks, and a last one that writes the table
# and the plots to DIR. It prints the jobs' numbers.
#
#   sweep.sh strong DIR 1,2,4,8 CASE.toml [--set KEY=VALUE]...
#   sweep.sh weak DIR 1,2,4,8 CASE.toml --set 'mesh.cells=[{120*ranks},240]' ...
#
# In the options, {ranks} stands for a job's ranks, and {120*ranks} for a multiple of them.
#
# Settings, from the environment: those of run.sbatch, such as SBATCH_PARTITION, SBATCH_ACCOUNT
# and DDSOLVE_MPI, and any other that sbatch reads, such as SBATCH_TIMELIMIT. Set
# SBATCH_EXCLUSIVE=exclusive to keep other jobs from disturbing the times.
set -euo pipefail

refuse() {
	echo "sweep.sh: $1" >&2
	echo "usage: sweep.sh strong|weak DIR RANKS,RANKS,... CASE.toml [options of ddsolve run]" >&2
	exit 2
}

[[ $# -ge 4 ]] || refuse "too few arguments"
kind=$1 dir=$2 counts=$3 case_file=$4
shift 4
placeholder='\{(([1-9][0-9]*)\*)?ranks\}'
[[ $kind == strong || $kind == weak ]] || refuse "the kind of sweep is strong or weak, not $kind"
[[ $counts =~ ^[1-9][0-9]*(,[1-9][0-9]*)*$ ]] || refuse "the ranks are a list such as 1,2,4, not $counts"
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
	options=()
	for option in "$@"; do
		while [[ $option =~ $placeholder ]]; do
			option=${option/"${BASH_REMATCH[0]}"/$((${BASH_REMATCH[2]:-1} * ranks))}
		done
		options+=("$option")
	done
	job=$(sbatch --parsable --no-requeue --ntasks="$ranks" --job-name="ddsolve-$kind-$ranks" --output="$dir/ranks-$ranks.log" \
		"$(dirname -- "$0")/run.sbatch" "$case_file" -o "$dir/ranks-$ranks" ${options[@]+"${options[@]}"})
	echo "${job%%;*}"
	submitted+=:${job%%;*}
done

gather=("$DDSOLVE" study scaling --gather "$dir" -o "$dir")
[[ $kind == strong ]] || gather+=(--weak)
job=$(printf '#!/bin/bash\n%s\n' "$(printf '%q ' "${gather[@]}")" |
	sbatch --parsable --ntasks=1 --job-name="ddsolve-$kind-table" --output="$dir/table.log" --dependency="afterany$submitted")
echo "${job%%;*}"
