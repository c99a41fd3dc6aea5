// What all the kernels share.

typedef long long Index;
typedef unsigned long long Word;

#ifndef KERNEL  // the emulation has its own
#define KERNEL(name, most_threads, Arguments) extern "C" __global__ void __launch_bounds__(most_threads) name(const Arguments a)
#endif

const unsigned WHOLE_WARP = 0xffffffffu;

extern __shared__ double2 shared[];

// Quad is two complex numbers. As a phase it is one order on a ring pair: north, and then south.
struct __align__(16) Quad { double a, b, c, d; };

__device__ inline Quad operator+(Quad p, Quad q) { return {p.a + q.a, p.b + q.b, p.c + q.c, p.d + q.d}; }
__device__ inline Quad operator*(double x, Quad q) { return {x * q.a, x * q.b, x * q.c, x * q.d}; }
__device__ inline Quad fma(double x, Quad p, Quad q) { return {fma(x, p.a, q.a), fma(x, p.b, q.b), fma(x, p.c, q.c), fma(x, p.d, q.d)}; }

__device__ inline double2 operator+(double2 z, double2 w) { return {z.x + w.x, z.y + w.y}; }
__device__ inline double2 operator-(double2 z, double2 w) { return {z.x - w.x, z.y - w.y}; }
__device__ inline double2 operator*(double2 z, double2 w) { return {z.x * w.x - z.y * w.y, z.x * w.y + z.y * w.x}; }
__device__ inline double2 operator*(double x, double2 z) { return {x * z.x, x * z.y}; }
__device__ inline double2 conjugate(double2 z) { return {z.x, -z.y}; }

// Returns the sum over the lanes of a warp.
__device__ inline double over_warp(double x) {
  for (int bit = 1; bit < 32; bit *= 2) x += __shfl_xor_sync(WHOLE_WARP, x, bit);
  return x;
}

// Rows are numbered as by sht.Row.ID: 0 for m = 0, then 2m - 1 for the real parts and 2m for the imaginary parts.
__device__ inline int order_of(int row) { return (row + 1) / 2; }

// Returns the place of l = m in a row of sht.FullLayout.
__device__ inline Index row_start(int lmax, int row) {
  Index n = lmax + 1, m = order_of(row);
  return row ? n + (m - 1) * (2 * n - m) + (row % 2 ? 0 : n - m) : 0;
}

// Latitude is a ring pair, as the Legendre and the meridian stages see it.
struct Latitude {
  double cos, sin;
  double square, inverse_square;  // cos^2 and 1 / sin^2
  Index highest;                  // The ring stage neither reads nor writes the phases of higher orders.
};

// Phases holds a plane for each map, or two for the sides of each. A plane has all ring pairs for m = 0, then for m = 1, and so on.
struct Phases {
  Quad* values;
  int orders, pairs;
  __device__ Quad* of(int plane, int m) const { return values + ((Index)plane * orders + m) * pairs; }
};
