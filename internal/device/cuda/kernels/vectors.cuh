// The steps on whole vectors.

// Operand is one field of a vector, a table by l, or a single number.
enum Place { IN_LIKELIHOOD, IN_LEVEL, BY_L, CONSTANT };
struct Operand {
  double* values;
  Index place;
};

// Coefficient is where one a_lm lies in each place.
struct Coefficient {
  Index in_likelihood, in_level, l;
  __device__ Coefficient(int lmax, int level, int row, int l)
      : in_likelihood(row_start(lmax, row) + l - order_of(row)), in_level(row_start(level, row) + l - order_of(row)), l(l) {}
  __device__ double& of(Operand x) const {
    return x.values[x.place == IN_LIKELIHOOD ? in_likelihood : x.place == IN_LEVEL ? in_level : x.place == BY_L ? l : 0];
  }
};

struct Term {
  double factor;
  Operand f, x;
};

struct Sum {
  Operand y;
  Index terms;  // they follow those of the last sum
};

struct Sums {
  const Word* text;  // the sums, and then their terms
  int count;
  int staged;       // the words of the text, or zero if shared memory is not to hold it
  int lmax, level;  // the band limits of the likelihood and of the level
};

// Sets each y in turn to the sum of factor f x. A thread takes one coefficient through all the sums, and blockIdx.y is its row.
// A small level waits for each load in turn, so the block first fetches the whole text at once.
KERNEL(sums, 256, Sums) {
  int first = order_of(blockIdx.y) + blockIdx.x * blockDim.x, l = first + threadIdx.x;
  if (first > a.level) return;
  for (int i = threadIdx.x; i < a.staged; i += blockDim.x) ((Word*)shared)[i] = a.text[i];
  __syncthreads();
  if (l > a.level) return;
  Coefficient at(a.lmax, a.level, blockIdx.y, l);
  const Sum* list = a.staged ? (const Sum*)shared : (const Sum*)a.text;
  const Term* term = (const Term*)(list + a.count);
  for (int i = 0; i < a.count; i++) {
    Sum sum = list[i];
    double total = 0;
#pragma unroll 4
    for (int j = 0; j < sum.terms; j++) total = fma(term[j].factor * at.of(term[j].f), at.of(term[j].x), total);
    at.of(sum.y) = total, term += sum.terms;
  }
}

struct Overlaps {
  const Operand* pairs;  // x and z for each blockIdx.y
  double* totals;        // a table by l for each
  int lmax, level;
};

// Sums x z over m. A block takes 32 multipoles, and its warps share the rows.
KERNEL(overlaps, 1024, Overlaps) {
  int lane = threadIdx.x % 32, warp = threadIdx.x / 32, warps = blockDim.x / 32;
  int l = a.level - blockIdx.x * 32 - lane;  // the longest sums start first
  Operand x = a.pairs[2 * blockIdx.y], z = a.pairs[2 * blockIdx.y + 1];
  double sum = 0, *by_warp = (double*)shared;
#pragma unroll 4
  for (int row = warp; row <= 2 * l; row += warps) {
    Coefficient at(a.lmax, a.level, row, l);
    sum = fma(at.of(x), at.of(z), sum);
  }
  by_warp[threadIdx.x] = sum;
  __syncthreads();
  if (warp > 0 || l < 0) return;
  for (int other = 1; other < warps; other++) sum += by_warp[32 * other + lane];
  a.totals[(Index)blockIdx.y * (a.level + 1) + l] = sum;
}

struct Amplitudes {
  const double* overlaps;  // of each column of V with its map, by l
  const int* amplitudes;   // by column
  double* weights;         // by amplitude
  int columns, level;
};

// Sets the weights to -V^T x. A warp takes one amplitude.
KERNEL(total_amplitudes, 32, Amplitudes) {
  double sum = 0;
  for (int column = 0; column < a.columns; column++) {
    if (a.amplitudes[column] != (int)blockIdx.x) continue;
#pragma unroll 8
    for (int l = threadIdx.x; l <= a.level; l += 32) sum -= a.overlaps[(Index)column * (a.level + 1) + l];
  }
  for (int bit = 1; bit < 32; bit *= 2) sum += __shfl_xor_sync(WHOLE_WARP, sum, bit);
  if (threadIdx.x == 0) a.weights[blockIdx.x] = sum;
}

struct Moments {
  const double *position, *gradient, *origin;
  double* sums[6];
  Index count;
};

// As hmc.Hanson.Add.
KERNEL(accumulate, 256, Moments) {
  Index i = (Index)blockIdx.x * blockDim.x + threadIdx.x;
  if (i >= a.count) return;
  double x = a.position[i] - a.origin[i], square = x * x, g = a.gradient[i];
  a.sums[0][i] += x, a.sums[1][i] += square;
  a.sums[2][i] += g, a.sums[3][i] += g * x, a.sums[4][i] += g * square, a.sums[5][i] += g * x * square;
}
