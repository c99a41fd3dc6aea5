#!/usr/bin/env bash
# Make a Python virtual environment, or bring it up to date with a requirements file.
#
# usage: venv.sh DIR REQUIREMENTS
set -euo pipefail

dir=$1 requirements=$2
if ! "$dir/bin/python" -c 'import pip' 2>/dev/null; then
	python3 -m venv --clear "$dir"
fi
if ! cmp -s "$requirements" "$dir/requirements.txt"; then
	echo "Installing the Python packages of $requirements in $dir"
	"$dir/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile -r "$requirements"
	cp "$requirements" "$dir/requirements.txt"
fi
