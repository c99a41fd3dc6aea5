#!/usr/bin/env bash
# Run every static check, and list those that fail.
#
# usage: lint.sh PYTHON CACHE_DIR
set -euo pipefail
cd "$(dirname "$0")/.."

python=$1
golangci=$(scripts/golangci-lint.sh "$2/bin")
failed=()

check() {
	echo "lint: $1"
	"${@:2}" || failed+=("$1")
}

formatted() { ! gofmt -l cmd internal pkg test | grep .; }

for module in . internal/kernel/gen; do
	check "go vet in $module" go -C "$module" vet ./...
	check "golangci-lint in $module" env -C "$module" "$golangci" run --config "$PWD/.golangci.yml" ./...
done
check gofmt formatted
check "ruff check" "$python" -m ruff check --quiet .
check "ruff format" "$python" -m ruff format --quiet --check .
check "mypy in python" env -C python "$python" -m mypy src
check "mypy in scripts and examples" "$python" -m mypy
mapfile -t shell < <(find .ci docker examples scripts -type f \( -name '*.sh' -o -name '*.sbatch' -o -path .ci/run \))
check shellcheck shellcheck --external-sources --source-path=SCRIPTDIR "${shell[@]}"

if ((${#failed[@]} > 0)); then
	printf 'lint failed: %s\n' "${failed[@]}" >&2
	exit 1
fi
