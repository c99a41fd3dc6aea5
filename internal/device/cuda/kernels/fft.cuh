// A block's Fourier transform, in place. It has the passes of the CPU's fft.Plan, and so the same scrambled order.

// Returns sin(pi p / q) to the compiler.
__device__ constexpr double sin_pi(int p, int q) {
  p = (p % (2 * q) + 2 * q) % (2 * q);
  p = 2 * p > 3 * q ? p - 2 * q : 2 * p > q ? q - p : p;  // now within a quarter turn of zero
  double x = 3.14159265358979323846 * p / q, series = 1;
  for (int k = 26; k > 0; k -= 2) series = 1 - series * x * x / (k * (k + 1));
  return x * series;
}

// Roots holds exp(2 pi i k / N).
template <int N> struct Roots {
  double re[N] = {}, im[N] = {};
  __device__ constexpr Roots() {
    for (int k = 0; k < N; k++) re[k] = sin_pi(N - 4 * k, 2 * N), im[k] = sin_pi(2 * k, N);
  }
};

__device__ inline double2 times_i(double2 z) { return {-z.y, z.x}; }

// Sets z_k to the sum of z_j exp(2 pi i j k / N).
template <int N> __device__ __forceinline__ void dft(double2 (&z)[N]) {
  constexpr Roots<N> roots;
  constexpr int H = N / 2;
  if constexpr (N % 2 == 0) {
    double2 even[H], odd[H];
#pragma unroll
    for (int j = 0; j < H; j++) even[j] = z[2 * j], odd[j] = z[2 * j + 1];
    dft<H>(even), dft<H>(odd);
#pragma unroll
    for (int k = 0; k < H; k++) {
      double2 turned = k == 0 ? odd[k] : 4 * k == N ? times_i(odd[k]) : odd[k] * double2{roots.re[k], roots.im[k]};
      z[k] = even[k] + turned, z[k + H] = even[k] - turned;
    }
  } else if constexpr (N > 1) {  // j and N - j share a cosine and a sine
    double2 first = z[0], sum[H], difference[H];
#pragma unroll
    for (int j = 0; j < H; j++) sum[j] = z[j + 1] + z[N - 1 - j], difference[j] = z[j + 1] - z[N - 1 - j], z[0] = z[0] + sum[j];
#pragma unroll
    for (int k = 1; k <= H; k++) {
      double2 cosines = first, sines = {0, 0};
#pragma unroll
      for (int j = 0; j < H; j++) {
        cosines = cosines + roots.re[(j + 1) * k % N] * sum[j];
        sines = sines + roots.im[(j + 1) * k % N] * difference[j];
      }
      z[k] = cosines + times_i(sines), z[N - k] = cosines - times_i(sines);
    }
  }
}

// Fourier plans one length.
struct Fourier {
  const double2* turns;  // exp(i pi k / length), for k below the length
  Word radices;          // four bits for each pass, from the first
  int length, passes;
};

// Points is a block's sequence, with a gap after every eight against bank conflicts.
struct Points {
  double2* values;
  __device__ double2& operator[](int i) const { return values[i + (i >> 3)]; }
};

// Scratch gives each block of a launch some global memory.
struct Scratch {
  double2* values;
  Index each;
  __device__ double2* own() const { return values + ((Index)blockIdx.y * gridDim.x + blockIdx.x) * each; }
  // Sequences lie in shared memory, unless they are too long for it.
  __device__ Points points() const { return {values ? own() : shared}; }
};

// Transforms each run of RADIX stride points. Forward, the twiddles follow the DFT. Backward is the adjoint, which
// is the same DFT between two conjugations.
template <int RADIX, bool FORWARD> __device__ __forceinline__ void pass(Points points, int length, int stride, const double2* turns) {
  int butterflies = length / RADIX, hop = 2 * butterflies / stride;
  for (int t = threadIdx.x; t < butterflies; t += blockDim.x) {
    int j = t % stride, at = (t - j) * RADIX + j;
    double2 z[RADIX];
#pragma unroll
    for (int i = 0; i < RADIX; i++) z[i] = FORWARD ? points[at + i * stride] : conjugate(points[at + i * stride]);
    if (FORWARD) dft<RADIX>(z);
    if (stride > 1) {
      double2 turn = turns[j * hop], power = turn;
#pragma unroll
      for (int i = 1; i < RADIX; i++) z[i] = z[i] * power, power = power * turn;
    }
    if (!FORWARD) dft<RADIX>(z);
#pragma unroll
    for (int i = 0; i < RADIX; i++) points[at + i * stride] = FORWARD ? z[i] : conjugate(z[i]);
  }
}

// Forward, replaces x by the sums of x_j exp(2 pi i j k / length), scrambled. Backward is the adjoint. It begins and ends with a barrier.
template <bool FORWARD> __device__ __noinline__ void fft(Points points, Fourier plan) {
  int stride = FORWARD ? plan.length : 1;
  __syncthreads();
  for (int i = 0; i < plan.passes; i++) {
    int radix = plan.radices >> 4 * (FORWARD ? i : plan.passes - 1 - i) & 15;
    if (FORWARD) stride /= radix;
    switch (radix) {
#define PASS(RADIX) case RADIX: pass<RADIX, FORWARD>(points, plan.length, stride, plan.turns); break;
      PASS(2) PASS(3) PASS(4) PASS(5) PASS(6) PASS(7) PASS(8) PASS(11) PASS(12) PASS(13)
#undef PASS
    }
    if (!FORWARD) stride *= radix;
    __syncthreads();
  }
}

const int FOURIER_THREADS = 512;
