# WMAP's nine-year, foreground-reduced V-band maps, as LAMBDA serves them.
# Put the files beside this one. Columns, ordering and units come from their headers.

data:
  - name: V1
    map: wmap_forered_imap_r9_9yr_V1_v5.fits
    mask: wmap_temperature_kq75_analysis_mask_r9_9yr_v5.fits
    # No header holds sigma0. The two here are the five-year values: replace
    # them with those on the archive's page for your maps.
    noise: {nobs_map: wmap_forered_imap_r9_9yr_V1_v5.fits, sigma0: 3.314 mK}
    beam: {file: wmap_ampl_bl_V1_9yr_v5p1.txt}
  - name: V2
    map: wmap_forered_imap_r9_9yr_V2_v5.fits
    mask: wmap_temperature_kq75_analysis_mask_r9_9yr_v5.fits
    noise: {nobs_map: wmap_forered_imap_r9_9yr_V2_v5.fits, sigma0: 2.953 mK}
    beam: {file: wmap_ampl_bl_V2_9yr_v5p1.txt}

model:
  lmax: 1000                                  # the noise hides the sky above this
  bins: wmap_binned_tt_spectrum_5yr_v3.txt    # WMAP's own bins, l = 2 to 1000

sampler:
  chains: auto
  target_ess: 200

output:
  dir: wmap-v
