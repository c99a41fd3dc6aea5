// Package distributed does spherical harmonic transforms on any number of ranks,
// each with any number of threads. On comm.Self they are plain transforms of
// whole maps.
//
// A rank owns some orders m (Modes) and some ring pairs (Rings). The Legendre
// stage works on a rank's orders for all rings, the Fourier stage on its rings
// for all orders, and an all-to-all transpose lies between them. Results do not
// depend on the threads, and depend on the ranks only by rounding.
//
// Transform is the synthesis and its adjoint. Weighted is their product with
// pixel weights between, which is much cheaper than the two transforms.
// Both carry temperature (spin 0), polarisation (spin 2), or the two together.
//
// The environment variable HMCPS_KERNELS (avx512, avx2 or go) overrides the
// choice of instruction set.
package distributed
