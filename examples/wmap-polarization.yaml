# EE and BB from WMAP's nine-year, foreground-reduced V-band Q and U at Nside 16, under their full
# 6144 x 6144 noise matrix. LAMBDA serves them as "reduced resolution" products. Put them beside this file.
#
# To fit tau instead, replace sample_lmax by the table and the parameter of camb/tau.py.

data:
  name: V
  map: wmap_band_forered_qumap_r4_9yr_V_v5.fits        # Q_POLARISATION and U_POLARISATION, in mK
  noise:
    # NESTED, Q then U. Its zero rows are WMAP's polarisation mask, and it is singular.
    inverse_covariance_matrix: {file: wmap_band_forered_quninv_r4_9yr_V_v5.fits, unit: mK^-2}
  beam: 0.35 deg                                       # far below the size of a pixel

model:
  lmax: 32
  spectra: [EE, BB]
  spectrum: base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl       # any theory: it is held fixed above sample_lmax
  sample_lmax: 10

sampler:
  chains: auto
  target_ess: 2000                                               # the likelihood at low l needs the tails

output:
  dir: wmap-polarization
