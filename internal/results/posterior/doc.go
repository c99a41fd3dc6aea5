// Package posterior turns the chains of a run into results: intervals of the
// spectrum, convergence diagnostics and a verdict, Blackwell-Rao likelihoods,
// and the files that hold them. docs/results.md sets out methods and formats.
//
// A parameter is one bin of the model, often a single multipole. Its value is
// the bandpower D = l(l+1) C_l / 2 pi in uK^2, and most of the work is done in
// theta = ln D, where the posterior has moments of every order.
package posterior
