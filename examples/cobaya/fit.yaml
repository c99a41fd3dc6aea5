# Fit A_s and n_s to a run of hmcps-mpi:  cobaya-run fit.yaml
likelihood:
  hmcps.cobaya.BlackwellRao:
    run: sim/out
    lmin: 2
    lmax: 200

theory:
  camb:
    extra_args: {lens_potential_accuracy: 0}

params:
  logA:
    prior: {min: 2.5, max: 3.5}
    ref: {dist: norm, loc: 3.0, scale: 0.02}
    proposal: 0.01
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  As:
    value: "lambda logA: 1e-10 * np.exp(logA)"
    latex: A_\mathrm{s}
  ns:
    prior: {min: 0.8, max: 1.1}
    ref: {dist: norm, loc: 0.95, scale: 0.02}
    proposal: 0.01
    latex: n_\mathrm{s}
  # The rest are held at the values of the built-in spectrum, so CAMB computes
  # its transfer functions only once.
  H0: 67.32
  ombh2: 0.022383
  omch2: 0.12011
  mnu: 0.06
  tau: 0.0543

sampler:
  mcmc:
    Rminus1_stop: 0.03
    Rminus1_cl_stop: 0.3
    seed: 1

output: chains/fit
