data:
  - {map: a.fits, frequency: 90, noise: {rms: 0.02 uK, knee: {l: 4, slope: -2}}, beam: 10 deg}
  - {map: b.fits, frequency: 150, noise: {rms: 0.02 uK}, beam: 10 deg, gain: g}
  - {map: c.fits, frequency: 350, noise: {rms: 0.2 uK}, beam: 10 deg}
model:
  lmax: 8
  spectra: [EE, BB]
  bins: [2, 9]
  components:
    dust:
      sed: {type: modified_blackbody, reference: 353, beta: beta_d, temperature: 19.6}
      power_law: {pivot: 80, slope: -0.4, EE: 56, BB: A_d}
  parameters: {beta_d: {range: [1, 2]}, A_d: {range: [0, 60]}, g: {range: [0.9, 1.1], prior: {mean: 1, sd: 0.01}}}
