// The threads of a block, as fibers. A warp runs as far as it can before the next one starts, so a missing
// barrier lets a thread read what another has not yet written.

#include <ucontext.h>

#include <cstdio>
#include <cstring>

#include "../driver/calls.h"
#include "emulation.h"

Dimensions threadIdx, blockIdx, blockDim, gridDim;

namespace {

const unsigned MOST_THREADS = 1024, WARP = 32;
const size_t STACK_BYTES = (64 << 10) + 320;  // not a power of two, so that the stacks fall in different cache sets

enum State { READY, AT_BLOCK_BARRIER, AT_WARP_BARRIER, AT_SHUFFLE, DONE };

typedef void* Jump[5];

struct Thread {
  Jump jump;
  bool started;
  State state;
  unsigned shuffles;
  double offered[2];  // by the parity of shuffles, since a lane may be one ahead
} threads[MOST_THREADS];

alignas(64) char stacks[MOST_THREADS][STACK_BYTES];
Jump scheduler;

const Kernel* kernel;
double2 arguments[4096 / sizeof(double2)];
const char* ignored_barrier;
bool votes, verdict;
int error;
char message[300];

// Unlike swapcontext, these make no system call. With noipa, their callers assume nothing about the registers that they change.
[[noreturn]] __attribute__((noipa)) void jump_to(Jump to) { __builtin_longjmp(to, 1); }

__attribute__((noipa)) void yield(State state) {
  Thread& t = threads[threadIdx.x];
  t.state = state;
  if (!__builtin_setjmp(t.jump)) jump_to(scheduler);
}

void serve() {
  for (;;) kernel->call(arguments), yield(DONE);
}

[[noreturn]] __attribute__((noipa)) void start(unsigned i) {
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = stacks[i], context.uc_stack.ss_size = STACK_BYTES;
  makecontext(&context, serve, 0);
  threads[i].started = true;
  setcontext(&context);
  __builtin_trap();
}

__attribute__((noipa)) void resume(unsigned i) {
  threadIdx.x = i;
  if (__builtin_setjmp(scheduler)) return;
  if (threads[i].started) jump_to(threads[i].jump);
  start(i);
}

void report(int code, const char* what) {
  error = code;
  snprintf(message, sizeof message, "%s, in thread %u of block (%u, %u) of %s", what, threadIdx.x, blockIdx.x, blockIdx.y, kernel->name);
}

// Runs a warp until it ends, or comes to a barrier of the block. Its lanes must stop together.
State run_warp(unsigned warp) {
  for (Thread* lanes = threads + warp * WARP;;) {
    for (unsigned lane = 0; lane < WARP; lane++) {
      resume(warp * WARP + lane);
      if (!error && lanes[lane].state != lanes[0].state) report(ERROR_LAUNCH_FAILED, "only some lanes of a warp come to a barrier");
      if (error) return DONE;
    }
    if (lanes[0].state == AT_WARP_BARRIER) pass_warp_barrier(warp);
    if (lanes[0].state == DONE || lanes[0].state == AT_BLOCK_BARRIER) return lanes[0].state;
  }
}

void run_block() {
  for (unsigned i = 0; i < blockDim.x; i++) threads[i].shuffles = 0;
  for (State state = READY; state != DONE && !error; pass_block_barrier()) {
    verdict = votes, votes = false;
    state = run_warp(0);
    for (unsigned warp = 1; warp < blockDim.x / WARP && !error; warp++) {
      if (run_warp(warp) != state && !error) report(ERROR_LAUNCH_FAILED, "only some warps of a block come to a barrier");
    }
  }
}

bool is_ignored(const char* place) {
  if (!ignored_barrier) return false;
  size_t whole = strlen(place), end = strlen(ignored_barrier);
  return whole >= end && !strcmp(place + whole - end, ignored_barrier);
}

}  // namespace

int run_grid(const Kernel& k, Dimensions grid, unsigned count, size_t shared_bytes, const void* a, const char* ignored) {
  memcpy(arguments, a, k.argument_bytes);
  kernel = &k, ignored_barrier = ignored, error = 0, gridDim = grid, blockDim = {count, 1, 1};
  begin_launch();
  for (blockIdx.y = 0; blockIdx.y < grid.y && !error; blockIdx.y++) {
    for (blockIdx.x = 0; blockIdx.x < grid.x && !error; blockIdx.x++) begin_block(shared_bytes), run_block();
  }
  for (unsigned i = 0; error && i < MOST_THREADS; i++) threads[i].started = false;  // they stand in the middle of the kernel
  return error;
}

bool wait_for_block(bool vote, const char* place) {
  if (is_ignored(place)) return vote;
  votes |= vote;
  yield(AT_BLOCK_BARRIER);
  return verdict;
}

void wait_for_warp(const char* place) {
  if (!is_ignored(place)) yield(AT_WARP_BARRIER);
}

double exchange(double value, int lane_mask) {
  unsigned own = threadIdx.x, parity = threads[own].shuffles++ % 2;
  threads[own].offered[parity] = value;
  yield(AT_SHUFFLE);
  return threads[own ^ lane_mask].offered[parity];
}

void fault(int code, const char* what) {
  report(code, what);
  jump_to(scheduler);
}

const char* last_fault() { return message; }

bool on_a_fibers_stack(const void* address) { return size_t((const char*)address - stacks[threadIdx.x]) < STACK_BYTES; }
