#!/bin/sh
# Prints the licences of all that a ddsolve binary has in it. Run it in the checkout.
set -eu

notice() {
	printf '==== %s\n\n' "$1"
	shift
	cat "$@"
	printf '\n'
}

notice "Sobol direction numbers" stochastic/joekuo.LICENSE
notice "Go" "$(go env GOROOT)/LICENSE"
for module in $(go version -m "$1" | awk '$1 == "dep" { print $2 }'); do
	folder=$(go list -m -f '{{.Dir}}' "$module")
	find "$folder" -maxdepth 2 -type f \( -iname 'licen[sc]e*' -o -iname 'copying*' -o -ipath '*_LICENSES/*' \) | sort |
		while read -r file; do
			notice "$module: ${file#"$folder"/}" "$file"
		done
done
