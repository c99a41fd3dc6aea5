// An emulation of a GPU on the CPU, for tests. It is a library that stands in for libcuda.so.1, and holds the kernels' own source.
// scripts/cuda/emulation.sh builds it. This header is what its parts share.

#pragma once
#include <cstddef>

struct Dimensions { unsigned x, y, z; };
extern Dimensions threadIdx, blockIdx, blockDim, gridDim;

struct alignas(16) double2 { double x, y; };

const size_t MOST_SHARED_BYTES = 227 << 10;
extern double2 shared[];

struct Kernel {
  const char* name;
  void (*call)(const void* arguments);
  size_t argument_bytes;
  unsigned most_threads;
  Kernel(const char* name, void (*call)(const void*), size_t argument_bytes, unsigned most_threads);  // lists it
};

// threads.cpp runs a launch, one block after another. Each thread is a fiber, which runs until it must wait for others.

// Returns 0, or the error of a fault. Any barrier whose place ends as ignored does is left out.
int run_grid(const Kernel& kernel, Dimensions grid, unsigned threads, size_t shared_bytes, const void* arguments, const char* ignored);
bool wait_for_block(bool vote, const char* place);  // returns whether any thread voted
void wait_for_warp(const char* place);
double exchange(double value, int lane_mask);
[[noreturn]] void fault(int error, const char* what);  // ends the launch
const char* last_fault();
bool on_a_fibers_stack(const void* address);

// memory.cpp holds the allocations. If the kernels were compiled to report their accesses, it checks each one.

void* allocate(size_t bytes);
bool release(void* address);
size_t allocated_bytes();
bool host_may_copy(const void* address, size_t bytes, bool writes);
void begin_launch(), begin_block(size_t shared_bytes), pass_block_barrier(), pass_warp_barrier(unsigned warp);
