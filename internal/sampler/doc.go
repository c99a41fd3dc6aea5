// Package sampler draws the sky and its power spectrum from their joint
// posterior, by one of three methods that leave it exactly invariant.
// docs/samplers.md explains them.
//
// The notation is that of package likelihood, with n_l = 2l + 1 and the inverse
// noise t_l, so that C_l t_l is the signal-to-noise ratio. The parameter of a
// bin is theta = ln D. Tables by l or by bin are the same on every rank, to the
// bit, so all ranks take the same branches.
package sampler
