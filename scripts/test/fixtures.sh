#!/usr/bin/env bash
# Write small runs of this release in test/testdata/VERSION, for every later one to open and extend.
# Each case has its inputs, a finished run in "finished", and one that was stopped during burn-in in "begun".
#
# usage: fixtures.sh BINARY PYTHON, where that Python has astropy
source "$(dirname "$0")/common.sh"

binary=$(realpath "$1") python=$2 version=$(<"$top/VERSION")
if git -C "$top" rev-parse --quiet --verify "refs/tags/v$version" >/dev/null; then
	fail "$version is released, and its fixtures stand for the runs that users keep"
fi
quietly "$binary" --version
expect "$work/output" "hmcps-mpi $version"

# sky NAME FLAGS_OF_SIMULATE... begins a case, and enters its folder.
sky() {
	mkdir -p "$work/made/$1"
	cd "$work/made/$1"
	quietly "$binary" simulate . --nside 4 --lmax 8 --set sampler.samples=8 --set sampler.target_ess=0 \
		--set sampler.chains=1 --set sampler.burn_in=30 "${@:2}"
}

# stopped COMMAND...
stopped() {
	local status=0
	"$@" --threads 1 --set output.time_limit=1ms >"$work/output" 2>&1 || status=$?
	((status == 75)) || fail "$PWD: the status is $status where the run should have stopped"
}

# runs [THREADS] makes the case's two runs, and keeps what the program or the Python package reads back.
runs() {
	quietly "$binary" config.yaml --threads "${1:-1}" --set output.dir=finished
	stopped "$binary" config.yaml --set output.dir=begun
	rm -rf finished/getdist
	find finished begun -type f ! -name '*.json' ! -name 'chain_?.fits' ! -name 'checkpoint_?.bin' \
		! -name 'alm_?.fits' ! -name likelihood.fits -delete
	find finished begun -type d -empty -delete
}

sky temperature --noise 20 --knee 4 --set sampler.burn_in=auto --set 'model.bins=[2, 3, 5, 9]'
runs
"$binary" likelihood finished truth.txt --json >likelihood_of_truth.json 2>/dev/null
quietly "$binary" ensemble config.yaml --simulate 3 --threads 1 --out ensemble
find ensemble -mindepth 1 ! -name ensemble.json -delete

for method in joint-hmc gibbs; do
	sky "$method" --noise 20 --set "sampler.method=$method"
	runs
done

sky polarised --polarized --noise 20 --pol-noise 0.02 --set 'model.bins=[2, 5, 9]'
runs

sky parameters --fields EB --noise 0.002 --set model.spectrum=truth.txt \
	--set 'model.parameters.A_E={template: truth.txt, spectra: [EE], reference: 1, range: [0.1, 4]}' \
	--set 'model.parameters.A_B={template: truth.txt, spectra: [BB], reference: 1, range: [0.1, 4]}'
runs

sky pooled --noise 20 --set sampler.chains=2 --set sampler.pool_burn_in=true --set sampler.burn_in=auto \
	--set output.alm_every=2
runs 2

sky half-maps --noise 20 --knee 4 --half-maps
runs

sky degraded --nside 8 --lmax 16 --fwhm 1200 --fsky 1 --holes 0 --set model.lmax=8 \
	--set 'data.degrade={nside: 4, fwhm: 40 deg}'
runs

sky patch --noise 20 --fsky 0.25 --holes 0 --set 'model.bins=[2, 5, 9]'
runs

sky dense --noise 20 --set 'data.noise={covariance_matrix: {file: noise.npy, unit: uK^2, ordering: ring}}'
"$python" -c 'import numpy as np; np.save("noise.npy", np.float32(400 * np.eye(192) + 4))'
runs

# The spectrum goes as g^2, so the posterior has two peaks.
sky peaks --noise 20 --set model.theory_table=theory.fits --set 'model.parameters.g={range: [-2, 2]}'
"$python" - <<-'END'
	import numpy as np
	from astropy.table import Table
	g, cl = np.linspace(-2, 2, 21), np.loadtxt("truth.txt", usecols=1)
	Table({"g": g, "CL_TT": np.outer(g**2 + 0.01, cl)}).write("theory.fits")
END
runs

mkdir -p "$work/made/foregrounds"
cat >"$work/made/foregrounds/survey.yaml" <<-END
	data:
	  - {map: a.fits, frequency: 90, noise: {rms: 0.02 uK, knee: {l: 4, slope: -2}}, beam: 10 deg}
	  - {map: b.fits, frequency: 150, noise: {rms: 0.02 uK}, beam: 10 deg, gain: g}
	  - {map: c.fits, frequency: 350, noise: {rms: 0.2 uK}, beam: 10 deg}
	model:
	  lmax: 8
	  spectra: [EE, BB]
	  bins: [2, 9]
	  components:
	    dust:
	      sed: {type: modified_blackbody, reference: 353, beta: beta_d, temperature: 19.6}
	      power_law: {pivot: 80, slope: -0.4, EE: 56, BB: A_d}
	  parameters: {beta_d: {range: [1, 2]}, A_d: {range: [0, 60]}, g: {range: [0.9, 1.1], prior: {mean: 1, sd: 0.01}}}
END
sky foregrounds --survey survey.yaml --holes 0
runs

mkdir "$work/made/tracers"
{
	echo "# l CL_g_X_g CL_g_X_s_E CL_s_E_X_s_E"
	seq -f '%g 1e-3 1e-4 1e-4' 0 8
} >"$work/made/tracers/spectra.txt"
cat >"$work/made/tracers/survey.yaml" <<-END
	data:
	  - {sees: [g], counts: g.fits, noise: {rms: 0.03}}
	  - {sees: [s], map: s.fits, noise: {rms: 0.01}}
	model: {lmax: 8, bins: [2, 9], prior: matching, spectrum: spectra.txt, components: {g: {spin: 0}, s: {spin: 2}}}
END
sky tracers --survey survey.yaml --holes 0
runs

! grep -rl "$work" "$work/made" || fail "those files name the folder in which they were made"
rm -rf "$top/test/testdata/$version"
cp -R "$work/made" "$top/test/testdata/$version"
echo "Wrote test/testdata/$version"
