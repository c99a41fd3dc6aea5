# hmcps-mpi simulate --nside 4 --lmax 8 --survey "survey.yaml" --contrast 5 --fsky 0.8 --holes 0 --monopole 0 --dipole 0 --seed 1
version: 1
data:
  - sees: [g]
    mask: mask.fits
    beam: {fwhm_arcmin: 0}
    counts: band1_map.fits
    completeness: nobs.fits
    unit: dimensionless
    pixel_window: true
  - sees: [s]
    map: band2_map.fits
    mask: mask.fits
    noise: {nobs_map: nobs.fits, sigma0: 0.316227766017}
    beam: {fwhm_arcmin: 0}
    unit: dimensionless
    pixel_window: true
model:
  lmax: 8
  marginalize: [monopole, dipole]
  spectrum: spectra.txt
  sample_lmin: 2
  bins: [2, 9]
  prior: matching
  components: {g: {spin: 0}, s: {spin: 2}}
sampler:
  method: split-hmc
  burn_in: 30
  samples: 8
  chains: 1
  seed: 1
  target_ess: 0
output:
  dir: out
  checkpoint_every: 10m0s
  time_limit: 0s
  realizations_every: 0
  alm_every: 0
  alm_lmax: 0
  maps: true
  maps_lmax: 0
  master: true
report:
  truth: truth.txt
