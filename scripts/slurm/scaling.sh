#!/usr/bin/env bash
# Submit a strong and a weak scaling sweep, one job for each point. Each times whole
# iterations and the gradient, from which bench scaling gives the time to convergence.
# The strong sweep keeps LMAX. The weak one starts there, and
# raises it with the cube root of the ranks, which keeps the work of each about the same.
# With a configuration in place of LMAX, there is one strong sweep of its own posterior.
# Each rank has one CPU, on an --exclusive node too, unless --cpus-per-task says otherwise.
#
# usage: scaling.sh DIR LMAX|CONFIG RANKS... [SBATCH OPTIONS]
# e.g.   scaling.sh sweep 2500 1 4 16 64 256 --cpus-per-task=4 --exclusive
set -euo pipefail

usage() {
	echo "usage: scaling.sh DIR LMAX|CONFIG RANKS... [SBATCH OPTIONS]" >&2
	exit 2
}

lmax='' config=''
if [[ ${2:-} =~ ^[1-9][0-9]*$ ]]; then
	lmax=$2
elif [[ -f ${2:-} ]]; then
	config=$2
else
	usage
fi
dir=$1
shift 2
counts=()
while [[ ${1:-} =~ ^[1-9][0-9]*$ ]]; do
	counts+=("$1")
	shift
done
((${#counts[@]} > 0)) || usage
options=("$@")

# submit SWEEP RANKS BENCH_OPTIONS...
# Before 4.4, bash takes an empty array for an unset variable.
submit() {
	local stem=${dir//%/%%}/$1-$2
	sbatch --job-name "hmcps-$1" --ntasks "$2" --cpus-per-task 1 --time 00:40:00 --open-mode truncate \
		--output "$stem.json" --error "$stem.log" ${options[@]+"${options[@]}"} \
		"$(dirname "$0")/run.sbatch" bench "${@:3}" --iterations 10 --json
}

# survey SWEEP RANKS LMAX. The map's Nside affects the start-up alone.
survey() {
	local nside=1
	while ((2 * nside < $3)); do ((nside *= 2)); done
	submit "$1" "$2" --nside "$nside" --lmax "$3"
}

mkdir -p "$dir"
for ranks in "${counts[@]}"; do
	if [[ -n $config ]]; then
		submit strong "$ranks" --config "$config"
		continue
	fi
	survey strong "$ranks" "$lmax"
	survey weak "$ranks" "$(awk -v l="$lmax" -v n="$ranks" -v first="${counts[0]}" 'BEGIN { printf "%.0f", l * (n / first) ^ (1 / 3) }')"
done
echo "When the jobs have ended: hmcps-mpi bench scaling $dir" >&2
