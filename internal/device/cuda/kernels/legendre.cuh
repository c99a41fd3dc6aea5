// The Legendre stage, with the recurrences of package legendre:
//
//   p_(k+1) = (a_k y + b_k) p_k - p_(k-1),   phase = factor sum_k p_k (even_k +- x odd_k)   on the north and the south.
//
// A warp takes one order on a chunk of 32 RINGS ring pairs, with the recurrence in registers. FIELDS is 1 for spin 0,
// and 2 for Q and U. A step's coefficients are a Quad for each field: even, and then odd.

// An order has one scalar recurrence, or two of Wigner's: that of helicity 1, and then that of -1.
struct Recurrence {
  int m, helicity;
  int begin, end;  // its steps, which are a multiple of 8
  double start;
};

struct Task { int recurrence, chunk; };

struct Legendre {
  const Recurrence* recurrences;
  const int* first_recurrence;  // by order
  const Task* tasks;
  const Latitude* latitudes;
  const double2* steps;  // a and b
  const double* shares;  // share j of step k is at j step_count + k
  double2* seeds;        // by recurrence and ring: p_k and p_(k-1), at the first step that matters on the chunk
  Index* firsts;         // by recurrence and chunk: that step
  Index step_count;
  int lmax, task_count, rings, chunks;

  const int* planes;  // the first map of each job, which blockIdx.y numbers
  double* maps;
  Phases phases;
  double* partial;  // by job, chunk, field and step: the adjoint's sums
  Index sides;      // the planes that add up to a map's phases, in the adjoint

  __device__ double share(int j, int k) const { return shares[j * step_count + k]; }
};

const int LEGENDRE_WARPS = 4;

struct Geometry { double y, x, factor; };

template <int FIELDS> __device__ Geometry geometry(const Legendre& a, int ring, int helicity) {
  const Latitude& at = a.latitudes[min(ring, a.rings - 1)];
  if (FIELDS == 2 && helicity) return {at.cos, 1, 1};
  return {at.square, at.cos, FIELDS == 2 ? at.inverse_square : 1};
}

// Runs a task's recurrences with a separate exponent, until some ring of the chunk matters. The other kernels then need no scaling.
KERNEL(find_seeds, 256, Legendre) {
  const double significant = 1e-15;
  Task task = a.tasks[blockIdx.x];
  int ring = task.chunk * blockDim.x + threadIdx.x;
  const Latitude at = a.latitudes[min(ring, a.rings - 1)];
  for (int n = task.recurrence;; n++) {
    Recurrence r = a.recurrences[n];
    int exponent = 0, base_exponent, shift;
    double p = ring < a.rings ? r.start : 0, previous = 0, base = frexp(at.sin, &base_exponent), y = r.helicity ? at.cos : at.square;
    double half = r.helicity > 0 ? at.sin * at.sin / (2 * (1 + at.cos)) : (1 + at.cos) / 2;
    for (int i = 0; r.helicity && i < min(r.m, 2); i++) p *= half;
    for (int power = r.helicity ? max(r.m - 2, 2 - r.m) : r.m; power; power >>= 1) {
      if (power & 1) p = frexp(p * base, &shift), exponent += shift + base_exponent;
      base = frexp(base * base, &shift), base_exponent = 2 * base_exponent + shift;
    }
    int k = r.begin;
    double2 seed = {0, 0};
    for (; k < r.end; k += 8) {
      double largest = 0;
      seed = {p, previous};
      for (int i = k; i < k + 8; i++) {
        double next = fma(fma(a.steps[i].x, y, a.steps[i].y), p, -previous);
        largest = fmax(largest, fabs(p)), previous = p, p = next;
      }
      if (__syncthreads_or(ldexp(largest, exponent) > significant)) break;
      if (fmax(fabs(p), fabs(previous)) > 1e50) p = ldexp(p, -160), previous = ldexp(previous, -160), exponent += 160;
    }
    a.seeds[(Index)n * a.chunks * blockDim.x + ring] = {ldexp(seed.x, exponent), ldexp(seed.y, exponent)};
    if (threadIdx.x == 0) a.firsts[n * a.chunks + task.chunk] = k;
    if (r.helicity <= 0) break;
  }
}

// Order is the coefficients of one m in a job's maps.
struct Order {
  double* re;
  Index size;  // of a map
  int m, length;
  __device__ Order(const Legendre& a, int m) : size((Index)(a.lmax + 1) * (a.lmax + 1)), m(m), length(a.lmax + 1 - m) {
    re = a.maps + a.planes[blockIdx.y] * size + row_start(a.lmax, max(2 * m - 1, 0));
  }
  // Returns a field's a_lm at l = m + i, which is zero outside the row.
  __device__ double2 get(int field, int i) const {
    if (i < 0 || i >= length) return {0, 0};
    return {re[field * size + i], m ? re[field * size + length + i] : 0};
  }
  __device__ Quad get_pair(int i) const {
    double2 e = get(0, i), b = get(1, i);
    return {e.x, e.y, b.x, b.y};
  }
  __device__ void set(int field, int i, double2 z) const {
    re[field * size + i] = z.x;
    if (m) re[field * size + length + i] = z.y;
  }
};

// Takes (E, B) to (i B, -i E). It is its own inverse and transpose.
__device__ inline Quad turn(Quad v) { return {-v.d, v.c, v.b, -v.a}; }

const int EVEN_SHARES = 7, ODD_SHARES = 5;

// Sets the coefficients of a step, as mixIn and bandIn of package kernel do, and wignerIn of package legendre.
template <int FIELDS> __device__ void mix_in(Quad* to, const Legendre& a, const Order& order, Recurrence r, int step) {
  int k = step - r.begin;
  if constexpr (FIELDS == 1) {
    double2 even = a.share(0, step) * order.get(0, 2 * k) + a.share(2, step) * order.get(0, 2 * k + 2);
    double2 odd = a.share(1, step) * order.get(0, 2 * k + 1);
    to[0] = {even.x, even.y, odd.x, odd.y};
  } else {
    Quad even = {}, odd = {};  // Q and U in each
    if (r.helicity) {
      int i = k + max(2 - r.m, 0);
      Quad like = -a.share(0, step) * order.get_pair(i), unlike = r.helicity * turn(like);
      even = i % 2 ? unlike : like, odd = i % 2 ? like : unlike;
    } else {
#pragma unroll
      for (int j = 0; j < EVEN_SHARES; j++) {
        Quad z = j % 2 ? turn(order.get_pair(2 * k - 2 + j)) : order.get_pair(2 * k - 2 + j);
        even = fma(a.share(j, step), z, even);
        if (j > 0 && j <= ODD_SHARES) odd = fma(a.share(EVEN_SHARES + j - 1, step), z, odd);
      }
      odd = turn(odd);
    }
    to[0] = {even.a, even.b, odd.a, odd.b}, to[1] = {even.c, even.d, odd.c, odd.d};
  }
}

// Lanes is one thread's part of a recurrence: the ring pairs first, first + 32, and so on.
template <int RINGS> struct Lanes {
  double y[RINGS], p[RINGS], previous[RINGS];

  template <int FIELDS> __device__ __forceinline__ void seed(const Legendre& a, int recurrence, int helicity, int first) {
#pragma unroll
    for (int i = 0; i < RINGS; i++) {
      double2 seed = a.seeds[(Index)recurrence * a.chunks * 32 * RINGS + first + 32 * i];
      y[i] = geometry<FIELDS>(a, first + 32 * i, helicity).y, p[i] = seed.x, previous[i] = seed.y;
    }
  }
  __device__ __forceinline__ void advance(int i, double2 step) {
    double next = fma(fma(step.x, y[i], step.y), p[i], -previous[i]);
    previous[i] = p[i], p[i] = next;
  }
};

// Sets the phases of a task. The warp stages 32 steps at a time in shared memory, one from each lane.
template <int FIELDS, int RINGS> __device__ __forceinline__ void synthesise(const Legendre& a) {
  int warp = threadIdx.x / 32, lane = threadIdx.x % 32, number = blockIdx.x * LEGENDRE_WARPS + warp;
  if (number >= a.task_count) return;
  double2* steps = shared + warp * 32 * (1 + 2 * FIELDS);
  Quad* staged = (Quad*)(steps + 32);
  Task task = a.tasks[number];
  int first = task.chunk * 32 * RINGS + lane;
  Recurrence r = a.recurrences[task.recurrence];
  Order order(a, r.m);
  Quad sums[FIELDS][RINGS] = {};
  for (int n = task.recurrence;; r = a.recurrences[++n]) {
    Lanes<RINGS> lanes;
    lanes.template seed<FIELDS>(a, n, r.helicity, first);
    for (int k = a.firsts[n * a.chunks + task.chunk]; k < r.end; k += 32) {
      __syncwarp();
      if (k + lane < r.end) steps[lane] = a.steps[k + lane], mix_in<FIELDS>(staged + lane * FIELDS, a, order, r, k + lane);
      __syncwarp();
      for (int eight = 0; eight < min(32, r.end - k); eight += 8) {
#pragma unroll
        for (int j = 0; j < 8; j++) {
          double2 step = steps[eight + j];
#pragma unroll
          for (int f = 0; f < FIELDS; f++) {
            Quad c = staged[(eight + j) * FIELDS + f];
#pragma unroll
            for (int i = 0; i < RINGS; i++) sums[f][i] = fma(lanes.p[i], c, sums[f][i]);
          }
#pragma unroll
          for (int i = 0; i < RINGS; i++) lanes.advance(i, step);
        }
      }
    }
    if (FIELDS == 1 || r.helicity <= 0) break;
  }
#pragma unroll
  for (int i = 0; i < RINGS; i++) {
    Geometry g = geometry<FIELDS>(a, first + 32 * i, r.helicity);
#pragma unroll
    for (int f = 0; f < FIELDS; f++) {
      Quad s = sums[f][i], phase = {s.a + g.x * s.c, s.b + g.x * s.d, s.a - g.x * s.c, s.b - g.x * s.d};
      if (first + 32 * i < a.rings) a.phases.of(a.planes[blockIdx.y] + f, r.m)[first + 32 * i] = g.factor * phase;
    }
  }
}

// Sums x and y over the two lanes that differ in one bit. The lower lane gets the sum of x, and the upper that of y.
__device__ inline double fold(double x, double y, int bit) {
  bool upper = threadIdx.x & bit;
  return (upper ? y : x) + __shfl_xor_sync(WHOLE_WARP, upper ? x : y, bit);
}

template <int FIELDS> __device__ double* partial_sums(const Legendre& a, int chunk, int field) {
  return a.partial + (((Index)blockIdx.y * a.chunks + chunk) * FIELDS + field) * a.step_count * 4;
}

// The adjoint of synthesise, up to the sum over chunks. Eight steps give 32 sums over the warp, and 31 folds leave one in each lane.
template <int FIELDS, int RINGS> __device__ __forceinline__ void project(const Legendre& a) {
  int warp = threadIdx.x / 32, lane = threadIdx.x % 32, number = blockIdx.x * LEGENDRE_WARPS + warp;
  if (number >= a.task_count) return;
  double2* steps = shared + warp * 32;
  Task task = a.tasks[number];
  int first = task.chunk * 32 * RINGS + lane;
  Recurrence r = a.recurrences[task.recurrence];
  Quad folded[FIELDS][RINGS];
#pragma unroll
  for (int i = 0; i < RINGS; i++) {
    int ring = first + 32 * i;
    Geometry g = geometry<FIELDS>(a, ring, r.helicity);
#pragma unroll
    for (int f = 0; f < FIELDS; f++) {
      Quad s = {};
      if (ring < a.rings && r.m <= a.latitudes[ring].highest) {
        int plane = (a.planes[blockIdx.y] + f) * a.sides;
        s = a.phases.of(plane, r.m)[ring];
        if (a.sides == 2) s = s + a.phases.of(plane + 1, r.m)[ring];
      }
      folded[f][i] = g.factor * Quad{s.a + s.c, s.b + s.d, g.x * (s.a - s.c), g.x * (s.b - s.d)};
    }
  }
  for (int n = task.recurrence;; r = a.recurrences[++n]) {
    Lanes<RINGS> lanes;
    lanes.template seed<FIELDS>(a, n, r.helicity, first);
    int k = a.firsts[n * a.chunks + task.chunk];
    for (double2 coming = a.steps[min(k + lane, r.end - 1)]; k < r.end; k += 32) {
      __syncwarp();
      steps[lane] = coming, coming = a.steps[min(k + 32 + lane, r.end - 1)];
      __syncwarp();
      for (int eight = 0; eight < min(32, r.end - k); eight += 8) {
        double sums[FIELDS][8];
#pragma unroll
        for (int j = 0; j < 8; j++) {
          double2 step = steps[eight + j];
#pragma unroll
          for (int f = 0; f < FIELDS; f++) {
            Quad s = lanes.p[0] * folded[f][0];
#pragma unroll
            for (int i = 1; i < RINGS; i++) s = fma(lanes.p[i], folded[f][i], s);
            sums[f][j] = fold(fold(s.a, s.b, 1), fold(s.c, s.d, 1), 2);
          }
#pragma unroll
          for (int i = 0; i < RINGS; i++) lanes.advance(i, step);
        }
#pragma unroll
        for (int f = 0; f < FIELDS; f++) {
          const double(&s)[8] = sums[f];
          double low = fold(fold(s[0], s[1], 4), fold(s[2], s[3], 4), 8), high = fold(fold(s[4], s[5], 4), fold(s[6], s[7], 4), 8);
          partial_sums<FIELDS>(a, task.chunk, f)[4 * (Index)(k + eight) + lane] = fold(low, high, 16);
        }
      }
    }
    if (FIELDS == 1 || r.helicity <= 0) break;
  }
}

// Returns the transpose of mix_in for spin 2: the E and B at l = m + i that one recurrence gives.
__device__ inline Quad pair_out(const Legendre& a, Recurrence r, int i) {
  const Quad *q = (const Quad*)partial_sums<2>(a, 0, 0), *u = (const Quad*)partial_sums<2>(a, 0, 1);
  auto even = [=](int step) { return Quad{q[step].a, q[step].b, u[step].a, u[step].b}; };
  auto odd = [=](int step) { return Quad{q[step].c, q[step].d, u[step].c, u[step].d}; };
  Quad z = {};
  if (r.helicity) {
    int step = r.begin + i - max(2 - r.m, 0);
    if (step < r.begin) return z;
    return -a.share(0, step) * fma(r.helicity, turn(i % 2 ? even(step) : odd(step)), i % 2 ? odd(step) : even(step));
  }
  for (int k = max((i - 3) / 2, 0); k <= i / 2 + 1 && r.begin + k < r.end; k++) {
    int j = i + 2 - 2 * k, step = r.begin + k;
    z = fma(a.share(j, step), even(step), z);
    if (j > 0 && j <= ODD_SHARES) z = fma(a.share(EVEN_SHARES + j - 1, step), turn(odd(step)), z);
  }
  return i % 2 ? turn(z) : z;
}

// A block adds up the chunks of one order in the place of the first, and sets the maps by the transpose of mix_in.
template <int FIELDS> __device__ __forceinline__ void collect(const Legendre& a) {
  int first = a.first_recurrence[blockIdx.x];
  Recurrence r = a.recurrences[first];
  for (int n = first; n <= first + r.helicity; n++) {
    for (Index at = 4 * (Index)a.recurrences[n].begin + threadIdx.x; at < 4 * (Index)a.recurrences[n].end; at += blockDim.x) {
      double sums[FIELDS] = {};
#pragma unroll 4
      for (int chunk = 0; chunk < a.chunks; chunk++) {
        if (at < 4 * a.firsts[n * a.chunks + chunk]) continue;
        for (int f = 0; f < FIELDS; f++) sums[f] += partial_sums<FIELDS>(a, chunk, f)[at];
      }
      for (int f = 0; f < FIELDS; f++) partial_sums<FIELDS>(a, 0, f)[at] = sums[f];
    }
  }
  __syncthreads();
  Order order(a, r.m);
  for (int i = threadIdx.x; i < order.length; i += blockDim.x) {
    if constexpr (FIELDS == 1) {
      const double2* sums = (const double2*)partial_sums<1>(a, 0, 0);
      int step = r.begin + i / 2;
      double2 z = a.share(i % 2, step) * sums[2 * (Index)step + i % 2];
      if (i > 0 && i % 2 == 0) z = z + a.share(2, step - 1) * sums[2 * (Index)step - 2];
      order.set(0, i, z);
    } else {
      Quad z = pair_out(a, r, i);
      if (r.helicity) z = z + pair_out(a, a.recurrences[first + 1], i);
      order.set(0, i, {z.a, z.b}), order.set(1, i, {z.c, z.d});
    }
  }
}

#define LEGENDRE(FIELDS, RINGS)                                                                           \
  KERNEL(synthesise_##FIELDS##_##RINGS, 32 * LEGENDRE_WARPS, Legendre) { synthesise<FIELDS, RINGS>(a); } \
  KERNEL(project_##FIELDS##_##RINGS, 32 * LEGENDRE_WARPS, Legendre) { project<FIELDS, RINGS>(a); }
LEGENDRE(1, 1) LEGENDRE(1, 2) LEGENDRE(1, 4) LEGENDRE(1, 8)
LEGENDRE(2, 1) LEGENDRE(2, 2) LEGENDRE(2, 4)
KERNEL(collect_1, 256, Legendre) { collect<1>(a); }
KERNEL(collect_2, 256, Legendre) { collect<2>(a); }
