// What the kernels need of CUDA C++, and then the kernels.

#include <cmath>

#include "emulation.h"

#define __device__
#define __shared__
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __align__(bytes) alignas(bytes)

#define QUOTED(x) #x
#define PLACE(line) __FILE__ ":" QUOTED(line)
#define __syncthreads() wait_for_block(false, PLACE(__LINE__))
#define __syncthreads_or(vote) wait_for_block(vote, PLACE(__LINE__))
#define __syncwarp() wait_for_warp(PLACE(__LINE__))
#define __shfl_xor_sync(whole_warp, value, lane_mask) exchange(value, lane_mask)

template <class T> static T min(T a, T b) { return a < b ? a : b; }
template <class T> static T max(T a, T b) { return a > b ? a : b; }

// The product is rounded, and never fused with a sum.
static double __dmul_rn(double a, double b) {
  volatile double product = a * b;
  return product;
}

#define KERNEL(name, most_threads, Arguments)                                                                        \
  static void name(const Arguments a);                                                                               \
  static Kernel name##_kernel(#name, [](const void* a) { name(*(const Arguments*)a); }, sizeof(Arguments), most_threads); \
  static void name(const Arguments a)

#include "all.cu"
