# Planck's 2018 map at 143 GHz, as the Planck Legacy Archive serves it.
# Put the files beside this one. 'hmcps-mpi check' gives the memory that the job needs.
#
# The noise is measured from the two half missions. Unresolved sources are not in the model,
# and count as sky at high l: this shows the file forms, and is no Planck likelihood.

data:
  name: 143 GHz
  map: HFI_SkyMap_143_2048_R3.01_full.fits                       # I_STOKES in K_CMB, NESTED
  mask:
    - {file: HFI_Mask_GalPlane-apo0_2048_R2.00.fits, column: GAL060}     # one of eight masks
    - {file: HFI_Mask_PointSrc_2048_R2.00.fits, hdu: 1, column: F143}    # the first table is for temperature
  noise:
    variance_map: HFI_SkyMap_143_2048_R3.01_full.fits            # II_COV gives the pattern over the sky
    half_maps:                                                   # these give its level, and N_l
      - HFI_SkyMap_143_2048_R3.01_halfmission-1.fits
      - HFI_SkyMap_143_2048_R3.01_halfmission-2.fits
    floor: 10 uK-arcmin                                          # or the ecliptic poles would slow the sampler
  beam: {file: Wl_R3.01_fullsky_143x143.fits}                    # TT_2_TT, which is b_l squared
  pixel_window: true
  templates: [HFI_SkyMap_353-psb_2048_R3.01_full.fits]           # dust

model:
  lmax: 2500
  spectrum: base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl       # held fixed above sample_lmax
  sample_lmax: 2001
  bins: 20

sampler:
  chains: auto
  target_ess: 200

output:
  dir: planck-143
  checkpoint_every: 15m
