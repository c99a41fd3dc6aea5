# r from Q and U in fifteen bands like LiteBIRD's (LiteBIRD Collaboration 2023, PTEP 2023, 042F01, arXiv:2202.02773).
# Where two channels share a frequency, the depth is that of both together, and the beam is the wider one.
# To simulate such maps and analyse them:
#
#   hmcps-mpi simulate lb --survey litebird.yaml --nside 16 --fsky 0.6 --true A_d_EE=56,A_d_BB=28,A_s_EE=9,A_s_BB=1.6
#   hmcps-mpi lb/config.yaml

data:
  - {name: f040, map: f040.fits, mask: mask.fits, frequency: 40 GHz, beam: 70.5 arcmin, noise: {rms: 37.42 uK-arcmin}}
  - {name: f050, map: f050.fits, mask: mask.fits, frequency: 50 GHz, beam: 58.5 arcmin, noise: {rms: 33.46 uK-arcmin}}
  - {name: f060, map: f060.fits, mask: mask.fits, frequency: 60 GHz, beam: 51.1 arcmin, noise: {rms: 21.31 uK-arcmin}}
  - {name: f068, map: f068.fits, mask: mask.fits, frequency: 68 GHz, beam: 47.1 arcmin, noise: {rms: 16.87 uK-arcmin}}
  - {name: f078, map: f078.fits, mask: mask.fits, frequency: 78 GHz, beam: 43.8 arcmin, noise: {rms: 12.07 uK-arcmin}}
  - {name: f089, map: f089.fits, mask: mask.fits, frequency: 89 GHz, beam: 41.5 arcmin, noise: {rms: 11.30 uK-arcmin}}
  - {name: f100, map: f100.fits, mask: mask.fits, frequency: 100 GHz, beam: 37.8 arcmin, noise: {rms: 6.56 uK-arcmin}}
  - {name: f119, map: f119.fits, mask: mask.fits, frequency: 119 GHz, beam: 33.6 arcmin, noise: {rms: 4.58 uK-arcmin}}
  - {name: f140, map: f140.fits, mask: mask.fits, frequency: 140 GHz, beam: 30.8 arcmin, noise: {rms: 4.79 uK-arcmin}}
  - {name: f166, map: f166.fits, mask: mask.fits, frequency: 166 GHz, beam: 28.9 arcmin, noise: {rms: 5.57 uK-arcmin}}
  - {name: f195, map: f195.fits, mask: mask.fits, frequency: 195 GHz, beam: 28.6 arcmin, noise: {rms: 5.85 uK-arcmin}}
  - {name: f235, map: f235.fits, mask: mask.fits, frequency: 235 GHz, beam: 24.7 arcmin, noise: {rms: 10.79 uK-arcmin}}
  - {name: f280, map: f280.fits, mask: mask.fits, frequency: 280 GHz, beam: 22.5 arcmin, noise: {rms: 13.80 uK-arcmin}}
  - {name: f337, map: f337.fits, mask: mask.fits, frequency: 337 GHz, beam: 20.9 arcmin, noise: {rms: 21.95 uK-arcmin}}
  - {name: f402, map: f402.fits, mask: mask.fits, frequency: 402 GHz, beam: 17.9 arcmin, noise: {rms: 47.45 uK-arcmin}}

model:
  lmax: 128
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
  dir: litebird
