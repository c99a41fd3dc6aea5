// The kernels of package cuda, in float64 and with no library. NVRTC compiles this file for a card, and g++ for the emulation.
//
// Each kernel takes one struct, whose twin is in the Go file of the same subject. There are no atomics, and every
// sum has a fixed order, so a card repeats its results bit for bit. All shared memory is dynamic, and all that a
// kernel writes is 8 bytes wide, so that the emulation can check each access.

#include "basics.cuh"
#include "fft.cuh"
#include "legendre.cuh"
#include "meridians.cuh"
#include "normals.cuh"
#include "rings.cuh"
#include "vectors.cuh"
