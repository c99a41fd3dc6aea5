# Try it with "hmcps-mpi check", then run "mpirun -np N hmcps-mpi" on it.
# Paths are relative to this file. docs/reference/configuration.md lists every key.

data:                         # one band, or a list of bands
  map: map.fits               # HEALPix; any file may also be {file: f.fits, column: I_STOKES, hdu: 1}
  # unit: mK                  # K, mK, uK or dimensionless; needed only when the file does not say
  mask: mask.fits             # values above 0.5 are kept; remove this line for the full sky
  noise: {rms: 0.05}          # per pixel, in the unit of the map; or 50 uK, or 300 uK-arcmin
                              # or {rms_map: f}, {variance_map: f}, {nobs_map: f, sigma0: 3.1}
                              # {floor: 2 uK} for a smoothed map, {half_maps: [f, g]} if unknown: see docs/how-to/noise.md
  beam: {fwhm_arcmin: 60}     # or {file: bl.txt}
  pixel_window: true          # false if the beam includes it, or the map was made without one
  # templates: [dust.fits]    # their amplitudes are marginalised

model:
  lmax: 64                    # the sky's band limit: high enough that the noise hides the rest
  spectra: [TT]               # "hmcps-mpi init --polarized" shows the keys for Q and U
  marginalize: [monopole, dipole]
  # spectrum: lcdm.txt        # the first guess, and the fixed C_l above sample_lmax
  # sample_lmax: 48           # sample C_l only up to here
  # bins: 10                  # bandpowers: a width, a list of edges or a file

sampler:
  method: split-hmc           # or joint-hmc, gibbs
  burn_in: auto               # until the tuning has settled; or a number of iterations
  target_ess: 200             # stop when every multipole has this many effective samples, and the run has converged
  # samples: 4000             # the most in each chain, after burn-in
  chains: auto                # as many as are quickest on the cores of the job; or a number
  seed: 1

output:
  dir: out
