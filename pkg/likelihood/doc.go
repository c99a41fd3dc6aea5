// Package likelihood is the Gaussian likelihood of masked, noisy maps of I, Q and U
// as a function of the sky's harmonic coefficients a, spread over ranks.
//
// A band's data are d = Y B a + T t + noise, with beam B, inverse noise
// covariance W and templates T. Integrating out the amplitudes t under flat
// priors leaves
//
//	-ln L = chi^2 / 2 = a^T F a / 2 - r^T a + constant,
//
//	F = B^T Y^T W Y B - V V^T,   V = B^T Y^T W T K^-T,   K K^T = T^T W T,   r = B^T Y^T W d,
//
// summed over bands, where d is what remains after the best fit of the
// templates. No map is needed once F and r are known. A sky with spectrum C
// then has the Gaussian posterior of precision Q = F + C^-1 and mean Q^-1 r.
//
// W is a small matrix in each pixel, or Dense. A dense W makes Y^T W Y a matrix too,
// which is built once and shared among the ranks.
//
// A vector holds this rank's share of each of the Fields, one after another, each
// in the order of Likelihood.Layout. The sky's fields come first. A band's
// isotropic correlated noise adds fields that this band alone sees, with no beam.
// Entries for l = 0 and 1 are zero. Methods that take or fill a vector are
// collective, and one goroutine uses a Likelihood at a time.
package likelihood
