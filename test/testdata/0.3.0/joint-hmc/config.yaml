# hmcps-mpi simulate --nside 4 --lmax 8 --fwhm 1440 --pixel-window=true --noise 20 --contrast 5 --fsky 0.8 --holes 4 --monopole 0 --dipole 0 --seed 1
version: 1
data:
  map: map.fits
  mask: mask.fits
  noise: {nobs_map: nobs.fits, sigma0: 632.455532034}
  beam: {fwhm_arcmin: 1440}
  pixel_window: true
model:
  lmax: 8
  marginalize: [monopole, dipole]
  sample_lmin: 2
  prior: flat
sampler:
  method: joint-hmc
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
