// Package likelihood is the Gaussian likelihood of masked, noisy temperature
// maps as a function of the sky's harmonic coefficients a, spread over ranks.
//
// A band's data are d = Y B a + T t + noise, with beam B, inverse noise
// variances W and templates T. Integrating out the amplitudes t under flat
// priors leaves
//
//	-ln L = chi^2 / 2 = a^T F a / 2 - r^T a + constant,
//
//	F = B Y^T W Y B - V V^T,   V = B Y^T W T K^-T,   K K^T = T^T W T,   r = B Y^T W d,
//
// summed over bands, where d is what remains after the best fit of the
// templates. No map is needed once F and r are known. A sky with spectrum C
// then has the Gaussian posterior of precision Q = F + 1/C and mean Q^-1 r.
//
// Vectors are one rank's share, in the order of Likelihood.Layout. Their
// entries for l = 0 and 1 are zero. Methods that take or fill a vector are
// collective, and one goroutine uses a Likelihood at a time.
package likelihood
