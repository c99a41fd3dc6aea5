// The meridian stage, as ring.Meridian describes it. It interpolates phases from the midpoint rings (j + 1/2) pi / n to
// the node rings (j + 1) pi / n, which is a shift by half a point on a circle of 2n. An even and an odd order share a circle.
//
// A plane has the n / 2 pairs of midpoints, and then those of nodes, each from the equator to the pole.

struct Meridians {
  Fourier circle;
  const double2* shift;  // exp(-i pi k / 2n) / 2n, by scrambled frequency
  const Latitude* latitudes;
  const int* planes;  // by blockIdx.y
  Phases phases, sides;
  Scratch scratch;
};

// Circle is the points of an even and an odd order. Point j has their sum, and its image beyond the pole their difference.
struct Circle {
  Points points;
  int n, node;  // node is 0 for midpoints, and 1 for nodes
  __device__ int north(int pair) const { return n / 2 - 1 - pair; }
  __device__ int south(int pair) const { return n / 2 + pair - node; }
  __device__ int image(int j) const { return 2 * n - 1 - node - j; }

  __device__ void put(int pair, Quad even, Quad odd) const {
    if (north(pair) == south(pair)) {  // the equator
      even = even + Quad{even.c, even.d, even.a, even.b}, odd = odd + Quad{odd.c, odd.d, odd.a, odd.b};
    }
    points[north(pair)] = {even.a + odd.a, even.b + odd.b}, points[image(north(pair))] = {even.a - odd.a, even.b - odd.b};
    points[south(pair)] = {even.c + odd.c, even.d + odd.d}, points[image(south(pair))] = {even.c - odd.c, even.d - odd.d};
  }
  // Returns the phase of the even order for a sign of 1, and that of the odd one for -1.
  __device__ Quad get(int pair, double sign) const {
    double2 n = points[north(pair)] + sign * points[image(north(pair))], s = points[south(pair)] + sign * points[image(south(pair))];
    return 0.5 * Quad{n.x, n.y, s.x, s.y};
  }
};

template <bool ADJOINT> __device__ void shift(const Meridians& a, Points points) {
  fft<true>(points, a.circle);
  for (int i = threadIdx.x; i < a.circle.length; i += blockDim.x) points[i] = points[i] * (ADJOINT ? conjugate(a.shift[i]) : a.shift[i]);
  fft<false>(points, a.circle);
}

// Sets the phases of the nodes from those of the midpoints.
KERNEL(to_nodes, FOURIER_THREADS, Meridians) {
  int n = a.phases.pairs, plane = a.planes[blockIdx.y];
  Circle midpoints = {a.scratch.points(), n, 0}, nodes = {a.scratch.points(), n, 1};
  for (int even = 2 * blockIdx.x; even < a.phases.orders; even += 2 * gridDim.x) {
    auto phase = [&](int m, int pair) { return m <= a.latitudes[pair].highest ? a.phases.of(plane, m)[pair] : Quad{}; };
    for (int pair = threadIdx.x; pair < n / 2; pair += blockDim.x) midpoints.put(pair, phase(even, pair), phase(even + 1, pair));
    shift<false>(a, nodes.points);
    for (int pair = threadIdx.x; pair < n / 2; pair += blockDim.x) {
      for (int m = even; m < even + 2 && m <= a.latitudes[n / 2 + pair].highest; m++) {
        a.phases.of(plane, m)[n / 2 + pair] = nodes.get(pair, m == even ? 1 : -1);
      }
    }
    __syncthreads();
  }
}

// The adjoint. It sets the phases of the midpoints from both sides of all rings.
KERNEL(from_nodes, FOURIER_THREADS, Meridians) {
  int n = a.phases.pairs, plane = a.planes[blockIdx.y];
  Circle midpoints = {a.scratch.points(), n, 0}, nodes = {a.scratch.points(), n, 1};
  for (int even = 2 * blockIdx.x; even < a.phases.orders; even += 2 * gridDim.x) {
    auto phase = [&](int m, int pair) {
      return m <= a.latitudes[pair].highest ? a.sides.of(2 * plane, m)[pair] + a.sides.of(2 * plane + 1, m)[pair] : Quad{};
    };
    for (int pair = threadIdx.x; pair < n / 2; pair += blockDim.x) nodes.put(pair, phase(even, n / 2 + pair), phase(even + 1, n / 2 + pair));
    if (threadIdx.x < 2) nodes.points[(threadIdx.x + 1) * n - 1] = {0, 0};  // the poles
    shift<true>(a, nodes.points);
    for (int pair = threadIdx.x; pair < n / 2; pair += blockDim.x) {
      for (int m = even; m < even + 2 && m <= a.latitudes[pair].highest; m++) {
        a.phases.of(plane, m)[pair] = phase(m, pair) + midpoints.get(pair, m == even ? 1 : -1);
      }
    }
    __syncthreads();
  }
}
