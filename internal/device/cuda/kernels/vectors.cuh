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

// The sums of a wave follow one another, and none needs another's result.
struct Sum {
  Operand y;
  int first, end;      // of its terms
  int wave, wave_end;  // the first sum of a wave knows its end
};

struct Sums {
  const Word* text;  // the sums, and then their terms
  int count;
  int staged;       // the words of the text, or zero if shared memory is not to hold it
  int lmax, level;  // the band limits of the likelihood and of the level
  int teams;
};

// Sets each y to the sum of factor f x. A thread takes one coefficient, and blockIdx.y is its row. A small level waits
// for each load in turn. So the block first fetches the whole text at once, and teams of its threads share each wave.
KERNEL(sums, 512, Sums) {
  int width = blockDim.x / a.teams, team = threadIdx.x / width;
  int start = order_of(blockIdx.y) + blockIdx.x * width, l = start + threadIdx.x % width;
  if (start > a.level) return;
  for (int i = threadIdx.x; i < a.staged; i += blockDim.x) ((Word*)shared)[i] = a.text[i];
  Coefficient at(a.lmax, a.level, blockIdx.y, l);
  const Sum* list = a.staged ? (const Sum*)shared : (const Sum*)a.text;
  const Term* terms = (const Term*)(list + a.count);
  for (int first = 0, end; first < a.count; first = end) {
    __syncthreads();
    end = a.teams > 1 ? list[first].wave_end : a.count;
    for (int i = first + team; i < end && l <= a.level; i += a.teams) {
      Sum sum = list[i];
      double total = 0;
#pragma unroll 4
      for (int j = sum.first; j < sum.end; j++) total = fma(terms[j].factor * at.of(terms[j].f), at.of(terms[j].x), total);
      at.of(sum.y) = total;
    }
  }
}

// DenseMap is a map's rows of a matrix, whose columns are some of the coefficients of all the maps.
struct DenseMap {
  const double* rows;
  int first, columns;
};

struct Dense {
  const DenseMap* maps;  // by blockIdx.y
  const double* from;
  double* to;
  Index size;  // of a map
};

// Multiplies the maps by their matrices. A warp takes one row.
KERNEL(dense, 128, Dense) {
  DenseMap own = a.maps[blockIdx.y];
  int lane = threadIdx.x % 32, row = (blockIdx.x * blockDim.x + threadIdx.x) / 32;
  if (row >= a.size) return;
  const double *entries = own.rows + (Index)row * own.columns, *x = a.from + own.first;
  double sum = 0;
#pragma unroll 16
  for (int i = lane; i < own.columns; i += 32) sum = fma(entries[i], x[i], sum);
  sum = over_warp(sum);
  if (lane == 0) a.to[blockIdx.y * a.size + row] = sum;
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
  sum = over_warp(sum);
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
