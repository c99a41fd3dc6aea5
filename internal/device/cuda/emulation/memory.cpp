// The card's memory, and the checks of what kernels do with it.
//
// With -fsanitize=thread, the compiler calls a function before each load and store. This file defines those functions, in
// place of the sanitizer's library. They end a launch that goes outside an allocation or its shared memory, that is
// misaligned, that reads what nothing has written, or in which two threads use a word with no barrier between them and one writes.

#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <map>
#include <vector>

#include "../driver/calls.h"
#include "emulation.h"

alignas(16) double2 shared[MOST_SHARED_BYTES / sizeof(double2)];

extern char __ehdr_start[], _end[];  // this library's own code and data

namespace {

const size_t WORD = 8;
const size_t MARGIN = 1 << 12;  // belongs to no allocation, on either side of each
const int POISON = 0xff;        // makes a double NaN

// The clock advances at each launch, block and barrier. Time 0 is never, and the host writes at time 1.
uint64_t now = 1, launch_began, block_began, block_barrier, warp_barriers[32];

struct Access { uint64_t time : 54, thread : 10; };
struct History { Access write, read; };

struct Region {
  char* begin;
  size_t bytes;
  std::vector<History> words;
  bool holds(const void* address, size_t size) const {
    size_t offset = (const char*)address - begin;
    return offset < bytes && size <= bytes - offset;
  }
};

std::map<const void*, Region> regions;
Region *recent, shared_region = {(char*)shared, 0, {}};
size_t total;
bool checked, running;

Region* region_of(const void* address, size_t size) {
  if (recent && recent->holds(address, size)) return recent;
  auto after = regions.upper_bound(address);
  return after != regions.begin() && (--after)->second.holds(address, size) ? recent = &after->second : nullptr;
}

// Reports whether an access is sure to have come before what the running thread does now.
bool is_ordered(Access a) {
  if (a.time < launch_began) return true;
  if (a.time < block_began) return false;
  return a.time < block_barrier || a.thread == threadIdx.x || (a.thread / 32 == threadIdx.x / 32 && a.time < warp_barriers[a.thread / 32]);
}

void check(const void* address, size_t size, size_t alignment, bool writes) {
  if (!running || on_a_fibers_stack(address)) return;
  bool is_shared = size_t((const char*)address - (char*)shared) < sizeof shared;
  if (!is_shared && !writes && address >= __ehdr_start && address < _end) return;  // such as threadIdx
  Region* r = shared_region.holds(address, size) ? &shared_region : region_of(address, size);
  if (!r) fault(ERROR_ILLEGAL_ADDRESS, writes ? "a write is out of bounds" : "a read is out of bounds");
  if ((uintptr_t)address % alignment) fault(ERROR_ILLEGAL_ADDRESS, "an address is misaligned");
  size_t offset = (const char*)address - r->begin;
  for (size_t word = offset / WORD; word * WORD < offset + size; word++) {
    History& h = r->words[word];
    if (!is_ordered(h.write) || (writes && !is_ordered(h.read))) fault(ERROR_LAUNCH_FAILED, "two threads race for a word");
    if (writes) {
      h.write = {now, threadIdx.x};
    } else if (!h.write.time) {
      fault(ERROR_LAUNCH_FAILED, "a word is read before it is written");
    } else if (is_ordered(h.read)) {  // otherwise the earlier reader is the one that a later write would race with
      h.read = {now, threadIdx.x};
    }
  }
}

}  // namespace

extern "C" {
void __tsan_init() { checked = true; }
void __tsan_read_range(void* address, size_t size) { check(address, size, 1, false); }
void __tsan_write_range(void* address, size_t size) { check(address, size, 1, true); }
#define HOOKS(size)                                                                     \
  void __tsan_read##size(void* address) { check(address, size, size, false); }          \
  void __tsan_write##size(void* address) { check(address, size, size, true); }          \
  void __tsan_unaligned_read##size(void* address) { check(address, size, 1, false); }   \
  void __tsan_unaligned_write##size(void* address) { check(address, size, 1, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
}

void* allocate(size_t bytes) {
  void* block;
  if (posix_memalign(&block, 256, bytes + 2 * MARGIN)) return nullptr;
  char* begin = (char*)memset(block, POISON, bytes + 2 * MARGIN) + MARGIN;
  regions[begin] = {begin, bytes, std::vector<History>(checked ? bytes / WORD + 1 : 0)};
  total += bytes;
  return begin;
}

bool release(void* address) {
  auto found = regions.find(address);
  if (found == regions.end()) return false;
  total -= found->second.bytes, recent = nullptr;
  regions.erase(found);
  free((char*)address - MARGIN);
  return true;
}

size_t allocated_bytes() { return total; }

bool host_may_copy(const void* address, size_t bytes, bool writes) {
  Region* r = region_of(address, bytes);
  if (r && checked && writes) {
    size_t offset = (const char*)address - r->begin;
    for (size_t word = offset / WORD; word * WORD < offset + bytes; word++) r->words[word].write = {1, 0};
  }
  return r;
}

void begin_launch() { launch_began = ++now, running = true; }

void begin_block(size_t shared_bytes) {
  block_began = ++now;
  memset(shared, POISON, shared_bytes);
  shared_region.bytes = shared_bytes;
  shared_region.words.assign(checked ? shared_bytes / WORD + 1 : 0, {});
}

void pass_block_barrier() { block_barrier = ++now; }
void pass_warp_barrier(unsigned warp) { warp_barriers[warp] = ++now; }
