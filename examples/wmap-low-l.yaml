# The lowest multipoles of WMAP's nine-year V-band maps, from the same files as wmap.yaml.
#
# Start from these, and not from the archive's smoothed maps: the noise then follows the map
# through the smoothing. No floor is given, so one is chosen, and the log says what it costs.

data:
  - name: V1
    map: wmap_forered_imap_r9_9yr_V1_v5.fits
    mask: wmap_temperature_kq75_analysis_mask_r9_9yr_v5.fits
    noise: {nobs_map: wmap_forered_imap_r9_9yr_V1_v5.fits, sigma0: 3.314 mK}    # see wmap.yaml
    beam: {file: wmap_ampl_bl_V1_9yr_v5p1.txt}
    degrade: &coarse {nside: 32, fwhm: 5 deg}
  - name: V2
    map: wmap_forered_imap_r9_9yr_V2_v5.fits
    mask: wmap_temperature_kq75_analysis_mask_r9_9yr_v5.fits
    noise: {nobs_map: wmap_forered_imap_r9_9yr_V2_v5.fits, sigma0: 2.953 mK}
    beam: {file: wmap_ampl_bl_V2_9yr_v5p1.txt}
    degrade: *coarse

model:
  lmax: 95
  spectrum: base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl       # any theory: it is held fixed where the beam hides the sky
  sample_lmax: 50

sampler:
  chains: auto
  target_ess: 2000                                               # the likelihood at low l needs the tails

output:
  dir: wmap-low-l
