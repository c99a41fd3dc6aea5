# r from Q and U in six bands like those of the Simons Observatory's small telescopes. The depths and the 1/f noise are
# the "goal" and "optimistic" ones of Wolz et al. 2024 (arXiv:2302.04276). To simulate such maps and analyse them:
#
#   hmcps-mpi simulate so --survey simons-observatory.yaml --nside 32 --fsky 0.3 --true A_d_EE=56,A_d_BB=28,A_s_EE=9,A_s_BB=1.6
#   hmcps-mpi so/config.yaml
#
# For real maps, replace each rms by nobs_map and sigma0, so that the 1/f noise follows the hits, and add each bandpass.

data:
  - name: f027
    map: f027.fits
    mask: mask.fits
    frequency: 27 GHz
    beam: 91 arcmin
    noise: {rms: 33 uK-arcmin, knee: {l: 15, slope: -2.4}}
  - name: f039
    map: f039.fits
    mask: mask.fits
    frequency: 39 GHz
    beam: 63 arcmin
    noise: {rms: 22 uK-arcmin, knee: {l: 15, slope: -2.4}}
  - name: f093
    map: f093.fits
    mask: mask.fits
    frequency: 93 GHz
    beam: 30 arcmin
    noise: {rms: 2.5 uK-arcmin, knee: {l: 25, slope: -2.5}}
  - name: f145
    map: f145.fits
    mask: mask.fits
    frequency: 145 GHz
    beam: 17 arcmin
    noise: {rms: 2.8 uK-arcmin, knee: {l: 25, slope: -3}}
  - name: f225
    map: f225.fits
    mask: mask.fits
    frequency: 225 GHz
    beam: 11 arcmin
    noise: {rms: 5.5 uK-arcmin, knee: {l: 35, slope: -3}}
  - name: f280
    map: f280.fits
    mask: mask.fits
    frequency: 280 GHz
    beam: 9 arcmin
    noise: {rms: 14 uK-arcmin, knee: {l: 40, slope: -3}}

model:
  lmax: 256
  spectra: [EE, BB]
  spectrum: lensed.txt                  # the CMB with r = 0
  components:
    dust:
      sed: {type: modified_blackbody, reference: 353 GHz, beta: beta_d, temperature: 19.6 K}
      power_law: {pivot: 80, slope: alpha_d, EE: A_d_EE, BB: A_d_BB}
    sync:
      sed: {type: power_law, reference: 23 GHz, beta: beta_s}
      power_law: {pivot: 80, slope: alpha_s, EE: A_s_EE, BB: A_s_BB}
  correlations: [{between: [dust, sync], value: rho}]
  parameters:
    r: {template: tensor.txt, range: [0, 0.1]}
    A_lens: {template: lensed.txt, spectra: [BB], reference: 1, range: [0.2, 1.8]}
    beta_d: {range: [1.0, 2.1]}
    beta_s: {range: [-4.0, -2.2]}
    alpha_d: {range: [-1.4, 0.6]}
    alpha_s: {range: [-1.8, 0.4]}
    A_d_EE: {range: [0, 400]}
    A_d_BB: {range: [0, 200]}
    A_s_EE: {range: [0, 80]}
    A_s_BB: {range: [0, 20]}
    rho: {range: [-0.9, 0.9]}

sampler:
  chains: auto
  target_ess: 200

output:
  dir: simons-observatory
