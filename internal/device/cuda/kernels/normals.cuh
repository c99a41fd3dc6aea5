// The normals of rng.Key.Runs. Package rng explains each function. A thread draws one run.

const int RUN_LENGTH = 128, LAYERS = 1024;
const Word GOLDEN = 0x9e3779b97f4a7c15;

__device__ inline Word mix(Word x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

struct Key {
  Word hi, lo;
  __device__ Key with(Word part) const {
    Key k = {hi, lo ^ part};
    k.hi += mix(k.lo + GOLDEN), k.lo += mix(k.hi), k.hi += mix(k.lo);
    return k;
  }
};

struct Stream {
  Word a, b, c, d;
  __device__ Stream(Key k) : a(k.hi), b(k.lo), c(mix(k.hi + GOLDEN)), d(mix(k.lo + GOLDEN) | 1) {}

  __device__ static Word rotate(Word x, int by) { return x << by | x >> (64 - by); }
  __device__ static double bell(double x) { return exp(-x * x / 2); }

  __device__ Word next() {
    Word word = rotate(a + d, 23) + a, shifted = b << 17;
    c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = rotate(d, 45);
    return word;
  }
  __device__ double uniform() { return ((next() >> 12) + 0.5) * 0x1p-52; }

  __device__ double normal(const double* edge) {
    for (;;) {
      Word word = next();
      int layer = word % LAYERS;
      double x = ((Index)word >> 11) * 0x1p-52 * edge[layer];
      if (fabs(x) < edge[layer + 1]) return x;
      while (layer == 0) {
        double beyond = -log(uniform()) / edge[1];
        if (beyond * beyond < -2 * log(uniform())) return copysign(edge[1] + beyond, x);
      }
      double low = bell(edge[layer]), high = bell(edge[layer + 1]);
      if (low + uniform() * (high - low) < bell(x)) return x;
    }
  }
};

// Streams is those of one field or map. The stream of its part n is first + n stride.
struct Streams {
  double* to;
  Index first, stride;
};

struct Normals {
  Key key;
  const double* edges;
  const Streams* streams;  // by blockIdx.y
  const Index* starts;     // of each part in Streams.to, and then the end of the last
  Index parts;
};

KERNEL(normals, 64, Normals) {
  Index thread = (Index)blockIdx.x * blockDim.x + threadIdx.x;
  int part = thread % a.parts, run = thread / a.parts;
  Index at = a.starts[part] + (Index)run * RUN_LENGTH, end = min(at + RUN_LENGTH, a.starts[part + 1]);
  if (at >= end) return;
  Streams own = a.streams[blockIdx.y];
  Stream stream(a.key.with(own.first + part * own.stride).with(run));
  for (; at < end; at++) own.to[at] = stream.normal(a.edges);
}
