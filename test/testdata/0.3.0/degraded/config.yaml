# hmcps-mpi simulate --nside 8 --lmax 16 --fwhm 1200 --pixel-window=true --noise 7.23 --contrast 5 --fsky 1 --holes 0 --monopole 0 --dipole 0 --seed 1
version: 1
data:
  map: map.fits
  mask: mask.fits
  noise: {nobs_map: nobs.fits, sigma0: 228.63267483}
  beam: {fwhm_arcmin: 1200}
  pixel_window: true
  degrade: {nside: 4, fwhm_arcmin: 2400}
model:
  lmax: 8
  marginalize: [monopole, dipole]
  sample_lmin: 2
  prior: flat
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
