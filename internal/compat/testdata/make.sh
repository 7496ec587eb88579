#!/usr/bin/env bash
# make.sh DDSOLVE FOLDER
#
# Makes the samples of a release with that release's executable. FOLDER has cases/ and runs.txt.
# The samples of a release are made once, and never again: they stand for what users have stored.
set -euo pipefail
ddsolve=$(realpath "$1")
cd "$2"
work=$(mktemp -d)
trap 'rm -rf "$work" cases/pipe.toml' EXIT
mkdir help references results realizations checkpoints
mkfifo cases/pipe.toml

# A missed tolerance still gives a result.
solve() { "$ddsolve" run --threads 1 --quiet "$@" >/dev/null 2>&1 || [ $? = 3 ]; }

flops() { jq '[.by_rank[].flops] | add' "$1/summary.json"; }

# Takes a run to its next pause, and prints that pause's phase. The case comes through a pipe and
# after the signal, so the run stops at the same place on any machine.
advance() {
	local file=$1 code=0
	shift
	"$ddsolve" run cases/pipe.toml --threads 1 --resume -o "$work/stopped" "$@" >"$work/log" 2>&1 &
	{ kill -USR1 $! && sleep 0.1 && cat "$file"; } >cases/pipe.toml
	wait $! || code=$?
	[ $code = 75 ] && sed -n 's/^\[.* s\] \(.*\):.*/\1/p' "$work/log" | tail -1 | tr ' ' _
}

"$ddsolve" version >version.txt
"$ddsolve" example >examples.txt
for command in run check example compare eval "study paper" "study scaling" version; do
	read -ra words <<<"$command"
	"$ddsolve" "${words[@]}" --help >"help/${command// /-}.txt"
done
"$ddsolve" study scaling cases/plate.toml --ranks 1 --set method.name=qmc --set method.samples=64 -o "$work/scaling" >/dev/null 2>&1
cp "$work/scaling/scaling.csv" .

for file in cases/*.toml; do
	[ -f "$file" ] || continue
	solve "$file" -o "$work/reference" --set method.name=qmc --set method.samples=131072
	cp "$work/reference/fields.csv" "references/$(basename "$file" .toml).csv"
done

echo "# Each checkpoint's run and pause, and the flops that the release saves by resuming it." >checkpoints.txt
grep -v '^#' runs.txt | while read -r name case pauses keys; do
	file=cases/$case.toml sets=()
	read -ra keys <<<"$keys"
	for key in "${keys[@]}"; do sets+=(--set "method.$key"); done
	solve "$file" -o "results/$name" "${sets[@]}"

	rm -rf "$work/stopped"
	declare -A seen=()
	while phase=$(advance "$file" "${sets[@]}"); do
		seen[$phase]=$((${seen[$phase]:-0} + 1))
		pause=$phase-${seen[$phase]}
		[[ ,$pauses, == *,$pause,* ]] || continue
		cp "$work/stopped/checkpoint.ddsolve" "checkpoints/$name.$pause.ddsolve"
		cp -R "$work/stopped" "$work/resumed"
		solve "$file" -o "$work/resumed" --resume "${sets[@]}"
		echo "$name $pause $(($(flops "results/$name") - $(flops "$work/resumed")))" >>checkpoints.txt
		rm -r "$work/resumed"
		[ "$pause" != "${pauses##*,}" ] || break
	done

	if [ -e "results/$name/surrogate.npz" ]; then
		"$ddsolve" eval "results/$name" --samples 2 --seed 5 -o "realizations/$name.csv"
		"$ddsolve" eval "results/$name" --samples 2 --seed 5 --probes -o "realizations/$name.probes.csv"
	fi
	# To save room, only two folders stay whole.
	case $name in site | richards) ;; *) rm "results/$name"/{report.html,fields.vtu,cells.csv,samples.csv} ;; esac
done
