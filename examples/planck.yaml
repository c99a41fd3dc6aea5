# Planck's 2018 map at 143 GHz, as the Planck Legacy Archive serves it.
# Put the files beside this one. The job needs about 3 GB over all ranks.
#
# The model is white noise and no point sources. The real map has both correlated noise and
# sources, so expect a chi-square warning: this shows the file forms, and is no Planck likelihood.

data:
  name: 143 GHz
  map: HFI_SkyMap_143_2048_R3.01_full.fits                       # I_STOKES in K_CMB, NESTED
  mask: {file: HFI_Mask_GalPlane-apo0_2048_R2.00.fits, column: GAL060}   # one of eight masks
  noise: {variance_map: HFI_SkyMap_143_2048_R3.01_full.fits}     # its column II_COV
  beam: {file: Wl_R3.01_fullsky_143x143.fits}                    # TT_2_TT, which is b_l squared
  pixel_window: true
  templates: [HFI_SkyMap_353-psb_2048_R3.01_full.fits]           # dust

model:
  lmax: 2500
  spectrum: base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl       # held fixed above sample_lmax
  sample_lmax: 2001
  bins: 20

sampler:
  samples: 1000

output:
  dir: planck-143
  checkpoint_every: 15m
