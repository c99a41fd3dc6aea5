#!/usr/bin/env bash
# Print the version: the VERSION file, and the commit unless it is tagged as that release.
set -euo pipefail
cd "$(dirname "$0")/.."

version=$(<VERSION)
if [[ -e .git ]] && commit=$(git rev-parse --short HEAD 2>/dev/null); then
	if [[ $(git describe --tags --exact-match 2>/dev/null) != "v$version" ]]; then
		version+="+$(git rev-list --count HEAD).g$commit"
	fi
	git diff --quiet HEAD || version+=.dirty
fi
echo "$version"
