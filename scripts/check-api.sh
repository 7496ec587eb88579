#!/usr/bin/env bash
# Fails if a public package has changed in a way that breaks a program written for the last release.
#
# testdata/api has each released package's export data, so that no history is needed. At a release,
# "check-api.sh --record" replaces it; a package is promised from the release that first records it.
set -euo pipefail
cd "$(dirname "$0")/.."
module=$(go list -m)

if [ "${1:-}" = --record ]; then
	go list -f '{{.Name}} {{.ImportPath}}' . ./linalg ./parallel ./stochastic |
		while read -r name path; do bin/apidiff -w "testdata/api/$name.api" "$path"; done
	exit
fi

status=0
for record in testdata/api/*.api; do
	name=$(basename "$record" .api)
	package=$module/$name
	[ "$name" != ddsolve ] || package=$module
	# apidiff exits with 0 whatever it finds.
	broken=$(bin/apidiff -incompatible "$record" "$package")
	if [ -n "$broken" ]; then
		printf '%s breaks its released API:\n%s\n' "$package" "$broken"
		status=1
	fi
done
exit $status
