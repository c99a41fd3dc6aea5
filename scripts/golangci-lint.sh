#!/usr/bin/env bash
# Print the path of the pinned golangci-lint, having built it in DIR if it is not installed.
#
# usage: golangci-lint.sh DIR
set -euo pipefail

version=2.15.0
for program in golangci-lint "$(go env GOPATH)/bin/golangci-lint" "$1/golangci-lint"; do
	if [[ $("$program" version --short 2>/dev/null) == "$version" ]]; then
		command -v "$program"
		exit 0
	fi
done
echo "Building golangci-lint $version in $1" >&2
CGO_ENABLED=0 GOBIN=$1 go install "github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$version"
echo "$1/golangci-lint"
