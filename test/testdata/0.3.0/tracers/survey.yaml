data:
  - {sees: [g], counts: g.fits, noise: {rms: 0.03}}
  - {sees: [s], map: s.fits, noise: {rms: 0.01}}
model: {lmax: 8, bins: [2, 9], prior: matching, spectrum: spectra.txt, components: {g: {spin: 0}, s: {spin: 2}}}
