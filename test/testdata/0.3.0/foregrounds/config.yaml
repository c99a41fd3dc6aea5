# hmcps-mpi simulate --nside 4 --lmax 8 --survey "survey.yaml" --contrast 5 --fsky 0.8 --holes 0 --monopole 0 --dipole 0 --seed 1
version: 1
data:
  - map: band1_map.fits
    mask: mask.fits
    noise: {nobs_map: nobs.fits, sigma0: 0.632455532034, knee: {l: 4, slope: -2}}
    beam: {fwhm_arcmin: 600}
    pixel_window: true
    frequency: 90
  - map: band2_map.fits
    mask: mask.fits
    noise: {nobs_map: nobs.fits, sigma0: 0.632455532034}
    beam: {fwhm_arcmin: 600}
    pixel_window: true
    frequency: 150
    gain: g
  - map: band3_map.fits
    mask: mask.fits
    noise: {nobs_map: nobs.fits, sigma0: 6.32455532034}
    beam: {fwhm_arcmin: 600}
    pixel_window: true
    frequency: 350
model:
  lmax: 8
  spectra: [EE, BB]
  marginalize: [monopole, dipole]
  sample_lmin: 2
  bins: [2, 9]
  parameters: {beta_d: {range: [1, 2]}, A_d: {range: [0, 60]}, g: {range: [0.9, 1.1], prior: {mean: 1, sd: 0.01}}}
  components: {dust: {sed: {type: modified_blackbody, reference: 353, beta: beta_d, temperature: 19.6}, power_law: {pivot: 80, slope: -0.4, EE: 56, BB: A_d}}}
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
