# What the scripts in this folder share. They source it.
# shellcheck shell=bash
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

top=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
work=$(mktemp -d)
chmod 755 "$work"

# A script redefines this to undo whatever else it made.
undo() { :; }
trap 'undo; rm -rf "$work"' EXIT

fail() {
	echo "FAIL: $*" >&2
	exit 1
}

need_root() { ((EUID == 0)) || fail "${0##*/} needs root"; }

# quietly COMMAND... shows the command's output only if it fails.
quietly() {
	"$@" >"$work/output" 2>&1 || {
		cat "$work/output" >&2
		fail "$*"
	}
}

# expect FILE PATTERN
expect() {
	grep -q -- "$2" "$1" || {
		cat "$1" >&2
		fail "no \"$2\" in $1"
	}
}

# await WHAT COMMAND... repeats the command until it succeeds.
await() {
	local deadline=$((SECONDS + 300))
	until "${@:2}"; do
		((SECONDS < deadline)) || fail "waited in vain for $1"
		sleep 0.3
	done
}

declare -A release_commits=([0.1.0]=1cb3c89 [0.2.0]=e2a25bb)

# release_source VERSION CACHE_DIR prints the folder that holds the source of a release, having put it there.
release_source() {
	local commit=${release_commits[$1]}
	local dir=$2/release-$commit
	if [[ ! -e $dir/complete ]]; then
		git -C "$top" cat-file -e "$commit^{commit}" 2>/dev/null ||
			fail "this needs commit $commit, and so a clone with its history (git fetch --unshallow)"
		mkdir -p "$dir"
		git -C "$top" archive "$commit" | tar -x -C "$dir" || fail "cannot unpack the release in $dir"
		touch "$dir/complete"
	fi
	echo "$dir"
}

# use_release VERSION CACHE_DIR [BINARY] sets $release to the binary, which is built if none is named.
use_release() {
	local source
	release=${3:-}
	if [[ -z $release ]]; then
		release=$work/release
		source=$(release_source "$1" "$2")
		go -C "$source" build -buildvcs=false -o "$release" ./cmd/hmcps-mpi
	fi
}

# simulated_case BINARY FLAGS... simulates a masked sky, whose configuration is $config.
config=$work/case/config.yaml
simulated_case() {
	[[ -x $work/agree ]] || go -C "$top" build -o "$work/agree" ./scripts/test/agree
	quietly "$1" simulate "$work/case" --overwrite "${@:2}"
}

# small_case BINARY simulates temperature, for a run of a few iterations.
small_case() { simulated_case "$1" --nside 16 --set sampler.burn_in=10 --set sampler.samples=10; }

# foreground_case COMMAND... simulates dusty Q and U in three bands in its place, for a run that goes on until it has converged.
foreground_case() {
	cat >"$work/survey.yaml" <<-END
		data:
		  - {map: a.fits, frequency: 90, noise: {rms: 0.02 uK}, beam: 10 deg}
		  - {map: b.fits, frequency: 150, noise: {rms: 0.02 uK}, beam: 10 deg}
		  - {map: c.fits, frequency: 350, noise: {rms: 0.2 uK}, beam: 10 deg}
		model:
		  lmax: 16
		  spectra: [EE, BB]
		  components:
		    dust:
		      sed: {type: modified_blackbody, reference: 353, beta: beta_d, temperature: 19.6}
		      power_law: {pivot: 80, slope: -0.4, EE: 56, BB: A_d}
		  parameters: {beta_d: {range: [1, 2]}, A_d: {range: [0, 60]}}
	END
	quietly "$@" simulate "$work/case" --survey "$work/survey.yaml" --nside 8 --overwrite \
		--set sampler.burn_in=auto --set sampler.target_ess=200 --set sampler.samples=20000
}

# run_case NAME COMMAND... runs the small case into the folder $work/NAME.
run_case() { quietly "${@:2}" "$config" --set "output.dir=$work/$1"; }

# same_samples NAME NAME [SAMPLES TOLERANCE]
same_samples() {
	echo -n "$1 and $2: "
	"$work/agree" "$work/$1" "$work/$2" "${3:-10}" "${4:-1e-8}" || fail "the runs differ"
}

# stop_case NAME COMMAND... is run_case, stopped after the first iteration of burn-in.
stop_case() {
	local status=0
	"${@:2}" "$config" --set "output.dir=$work/$1" --set output.time_limit=1ms >"$work/output" 2>&1 || status=$?
	((status == 75)) || fail "$1 exited with $status where it should have stopped"
}
