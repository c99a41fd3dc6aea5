// The ring stage, as ring.Weigher describes it. A ring and its mirror image are the real and the imaginary parts of one
// sequence. The even points and the odd points are two sides, which different blocks take, and whose phases add up.

const int LANES = 8;  // the ring pairs that share a stream of normals

struct Ring {
  Fourier side;
  Index highest;
  Index weights, normals;  // where its own begin
  double north_area, south_area, unit;
};

// Weights is a symmetric matrix at each point, over one, two or three maps.
struct Weights {
  const double2* tables[6];  // the lower triangle by rows; north and south at each point
  double factor, bound;
  int maps, planes[3];
};

struct Rings {
  const Ring* rings;
  const Weights* weights;  // by blockIdx.y
  Phases phases, sides;
  Scratch scratch;
  Scratch coupled;        // the points of all of a matrix's maps, if it has several
  const double* normals;  // for each plane
  Index normals_each;
};

// Sets the points to the Fourier coefficients of one side.
__device__ inline void expand(Points points, const Ring& r, int side, const Quad* phases, Index pairs) {
  int length = r.side.length, highest = r.highest;
#pragma unroll 4
  for (int m = threadIdx.x; m <= highest; m += blockDim.x) {
    Quad p = phases[m * pairs];
    double2 turn = r.side.turns[side * m], up = double2{p.a - p.d, p.c + p.b} * turn, down = double2{p.a + p.d, p.c - p.b} * conjugate(turn);
    points[m] = m ? up : up + down;
    if (m) points[length - m] = down;
  }
  for (int m = highest + 1 + threadIdx.x; m < length - highest; m += blockDim.x) points[m] = {0, 0};
}

// Takes the points back to phases, by the transposes of the FFT and of expand.
__device__ inline void contract(Quad* phases, Index pairs, Points points, const Ring& r, int side, double factor) {
  fft<false>(points, r.side);
  for (int m = threadIdx.x; m <= r.highest; m += blockDim.x) {
    double2 turn = r.side.turns[side * m], up = points[m] * conjugate(turn), down = points[m ? r.side.length - m : 0] * turn;
    phases[m * pairs] = factor * Quad{up.x + down.x, up.y - down.y, up.y + down.y, down.x - up.x};
  }
  __syncthreads();
}

__device__ inline double2 weighted(double2 weight, double2 z) { return {weight.x * z.x, weight.y * z.y}; }

// Sets the sides to the integrals of weights f exp(-i m phi), for the f of the phases.
KERNEL(weigh, FOURIER_THREADS, Rings) {
  const Weights& w = a.weights[blockIdx.y];
  Points points = a.scratch.points();
  double2* coupled = a.coupled.own();
  int maps = w.maps, pairs = a.phases.pairs;
  for (int item = blockIdx.x; item < 2 * pairs; item += gridDim.x) {
    int pair = item / 2, side = item % 2;
    const Ring& r = a.rings[pair];
    int length = r.side.length;
    Index first = r.weights + side * length;
    for (int f = 0; f < maps; f++) {
      expand(points, r, side, a.phases.of(w.planes[f], 0) + pair, pairs);
      fft<true>(points, r.side);
      if (maps == 1) break;
      for (int i = threadIdx.x; i < length; i += blockDim.x) coupled[f * length + i] = points[i];
      __syncthreads();
    }
    for (int f = 0; f < maps; f++) {
      const double2* diagonal = w.tables[f * (f + 3) / 2] + first;
#pragma unroll 4
      for (int i = threadIdx.x; i < length; i += blockDim.x) points[i] = weighted(diagonal[i], maps == 1 ? points[i] : coupled[f * length + i]);
      for (int g = 0; g < maps; g++) {
        const double2* table = w.tables[max(f, g) * (max(f, g) + 1) / 2 + min(f, g)] + first;
        for (int i = threadIdx.x; g != f && i < length; i += blockDim.x) points[i] = points[i] + weighted(table[i], coupled[g * length + i]);
      }
      contract(a.sides.of(2 * w.planes[f] + side, 0) + pair, pairs, points, r, side, w.factor);
    }
  }
}

// Returns one row of the symmetric root of top I - W, times two normals, as slack2 of package kernel does. The row's own weight comes first.
__device__ inline double slack_of_two(double top, double own, double between, double other, double own_normal, double other_normal) {
  double p = fmax(top - own, 0.0), q = fmax(top - other, 0.0), limit = sqrt(p * q);
  double b = fmax(fmin(between, limit), -limit), s = sqrt((limit - b) * (limit + b));
  return ((p + s) * own_normal - b * other_normal) / sqrt(fmax(p + s + (q + s), 0x1p-1000));
}

// Sets the sides to the integrals of white noise whose covariance is the bound less the weights.
KERNEL(draw_slack, FOURIER_THREADS, Rings) {
  const Weights& w = a.weights[blockIdx.y];
  Points points = a.scratch.points();
  int pairs = a.phases.pairs;
  for (int item = blockIdx.x; item < 2 * pairs; item += gridDim.x) {
    int pair = item / 2, side = item % 2;
    const Ring& r = a.rings[pair];
    int length = r.side.length;
    Index first = r.weights + side * length;
    // Rounded as on the CPU, since the root magnifies the rounding of a difference near zero.
    double2 top = {__dmul_rn(r.north_area * w.bound, r.unit), __dmul_rn(r.south_area * w.bound, r.unit)};
    auto normal = [&](int f, int i) {
      const double* north = a.normals + w.planes[f] * a.normals_each + r.normals + (2 * side * length + i) * LANES;
      return double2{north[0], north[length * LANES]};
    };
    for (int f = 0; f < w.maps; f++) {
      for (int i = threadIdx.x; i < length; i += blockDim.x) {
        double2 own = w.tables[2 * f][first + i], x = normal(f, i);
        if (w.maps == 1) {
          points[i] = {x.x * sqrt(fmax(top.x - own.x, 0.0)), x.y * sqrt(fmax(top.y - own.y, 0.0))};
          continue;
        }
        double2 between = w.tables[1][first + i], other = w.tables[2 - 2 * f][first + i], y = normal(1 - f, i);
        points[i] = {slack_of_two(top.x, own.x, between.x, other.x, x.x, y.x), slack_of_two(top.y, own.y, between.y, other.y, x.y, y.y)};
      }
      contract(a.sides.of(2 * w.planes[f] + side, 0) + pair, pairs, points, r, side, sqrt(w.factor));
    }
  }
}
