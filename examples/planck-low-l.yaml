# The lowest multipoles of Planck's 2018 Commander map, from the files of the Planck Legacy Archive.
# Put them beside this one. The map is smoothed and resampled here, as low-l analyses do.

data:
  name: Commander
  map: COM_CMB_IQU-commander_2048_R3.00_full.fits
  mask: COM_Mask_CMB-common-Mask-Int_2048_R3.00.fits
  noise:
    half_maps:                           # the archive has no map of this noise
      - COM_CMB_IQU-commander_2048_R3.00_hm1.fits
      - COM_CMB_IQU-commander_2048_R3.00_hm2.fits
    floor: 2 uK                          # in a pixel at Nside 32
  beam: 5 arcmin                         # of the map as it comes
  degrade: {nside: 32, fwhm: 5 deg}

model:
  lmax: 95
  spectrum: base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl       # held fixed where the beam hides the sky
  sample_lmax: 50

sampler:
  chains: auto
  target_ess: 2000                                               # the likelihood at low l needs the tails

output:
  dir: planck-low-l
