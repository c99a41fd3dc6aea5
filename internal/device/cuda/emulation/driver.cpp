// The driver's calls. They hold the caller to the real driver's rules, and report a kernel's fault at the next wait, as it does.
//
// Tests describe the card in the environment, as HMCPS_EMULATED_MEMORY=1000000. See setting.

#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "../driver/calls.h"
#include "emulation.h"

extern "C" {
#define DECLARE(name, ...) __attribute__((visibility("default"))) int name(__VA_ARGS__);
DRIVER_CALLS(DECLARE)
}

namespace {

long setting(const std::string& name, long usual) {
  const char* text = getenv(("HMCPS_EMULATED_" + name).c_str());
  return text ? atol(text) : usual;
}

std::map<std::string, const Kernel*>& kernels() {
  static std::map<std::string, const Kernel*> all;
  return all;
}

struct Function {
  const Kernel* kernel;
  size_t most_shared_bytes = 48 << 10;
};

struct Call {
  const Kernel* kernel;
  Dimensions grid;
  unsigned threads;
  size_t shared_bytes;
  std::vector<double2> arguments;
};
typedef std::vector<Call> Graph;

struct Context {
  size_t memory = setting("MEMORY", 16L << 30), most_shared_bytes = setting("SHARED_BYTES", MOST_SHARED_BYTES);
  long launches_left = setting("LAUNCHES", -1);  // before the card breaks
  const char* ignored_barrier = getenv("HMCPS_EMULATED_WITHOUT_BARRIER");
  int fault = 0;
  bool fault_is_known = false;
  Graph* capture = nullptr;

  void run(const Call& c) {
    if (!fault && launches_left-- == 0) fault = ERROR_LAUNCH_FAILED;
    if (!fault) fault = run_grid(*c.kernel, c.grid, c.threads, c.shared_bytes, c.arguments.data(), ignored_barrier);
  }
};

std::mutex lock;
thread_local Context* current;

// Begins a call that needs the thread's context. Most may not be made during a capture.
#define IN_CONTEXT(may_capture)                       \
  std::lock_guard<std::mutex> guard(lock);            \
  if (!current) return ERROR_INVALID_CONTEXT;         \
  if (current->fault_is_known) return current->fault; \
  if (current->capture && !may_capture) return ERROR_STREAM_CAPTURE_UNSUPPORTED

}  // namespace

Kernel::Kernel(const char* name, void (*call)(const void*), size_t argument_bytes, unsigned most_threads)
    : name(name), call(call), argument_bytes(argument_bytes), most_threads(most_threads) {
  kernels()[name] = this;
}

int cuInit(unsigned) { return setting("CARDS", 1) ? 0 : ERROR_NO_DEVICE; }
int cuDriverGetVersion(int* version) { return *version = setting("DRIVER", 12000), 0; }
int cuDeviceGetCount(int* count) { return *count = setting("CARDS", 1), 0; }
int cuDeviceGet(int* device, int ordinal) { return (*device = ordinal) < setting("CARDS", 1) ? 0 : ERROR_INVALID_VALUE; }
int cuDeviceGetName(char* name, int length, int) { return strncpy(name, "emulated on the CPU", length), 0; }

int cuGetErrorString(int error, const char** text) {
  bool in_kernel = error == ERROR_ILLEGAL_ADDRESS || error == ERROR_LAUNCH_FAILED;
  *text = !in_kernel ? "the emulation refuses a call" : *last_fault() ? last_fault() : "unspecified launch failure";
  return 0;
}

int cuDeviceGetAttribute(int* value, int attribute, int) {
  switch (attribute) {
    case MULTIPROCESSOR_COUNT: return *value = 2, 0;
    case COMPUTE_CAPABILITY_MAJOR: return *value = setting("CAPABILITY", 90) / 10, 0;
    case COMPUTE_CAPABILITY_MINOR: return *value = setting("CAPABILITY", 90) % 10, 0;
    case MAX_SHARED_MEMORY_PER_BLOCK_OPTIN: return *value = setting("SHARED_BYTES", MOST_SHARED_BYTES), 0;
  }
  return ERROR_INVALID_VALUE;
}

// Each context is new, so that a test that breaks its card leaves the next a sound one.
int cuDevicePrimaryCtxRetain(Handle* context, int) { return *context = new Context, 0; }
int cuCtxSetCurrent(Handle context) { return current = (Context*)context, 0; }

int cuModuleLoadData(Handle* module, const void* image) {
  IN_CONTEXT(false);
  return *module = new std::string((const char*)image), 0;
}

// The PTX is not run, but must have the kernel, with a parameter of the same size.
int cuModuleGetFunction(Handle* function, Handle module, const char* name) {
  IN_CONTEXT(false);
  auto found = kernels().find(name);
  if (found == kernels().end()) return ERROR_NOT_FOUND;
  std::string parameter = " " + found->first + "_param_0[" + std::to_string(found->second->argument_bytes) + "]";
  if (((std::string*)module)->find(parameter) == std::string::npos) return ERROR_NOT_FOUND;
  return *function = new Function{found->second}, 0;
}

int cuFuncSetAttribute(Handle function, int attribute, int value) {
  IN_CONTEXT(false);
  if (attribute != MAX_DYNAMIC_SHARED_SIZE_BYTES || size_t(value) > current->most_shared_bytes) return ERROR_INVALID_VALUE;
  return ((Function*)function)->most_shared_bytes = value, 0;
}

int cuMemGetInfo_v2(size_t* available, size_t* total) {
  IN_CONTEXT(false);
  return *total = current->memory, *available = *total - std::min(*total, allocated_bytes()), 0;
}

int cuMemAlloc_v2(Address* address, size_t bytes) {
  IN_CONTEXT(false);
  if (!bytes) return ERROR_INVALID_VALUE;
  *address = allocated_bytes() + bytes <= current->memory ? (Address)allocate(bytes) : 0;
  return *address ? 0 : ERROR_OUT_OF_MEMORY;
}

int cuMemFree_v2(Address address) {
  IN_CONTEXT(false);
  return release((void*)address) ? 0 : ERROR_INVALID_VALUE;
}

int cuMemcpyHtoDAsync_v2(Address to, const void* from, size_t bytes, Handle) {
  IN_CONTEXT(false);
  return host_may_copy((void*)to, bytes, true) ? memcpy((void*)to, from, bytes), 0 : ERROR_INVALID_VALUE;
}

int cuMemcpyDtoHAsync_v2(void* to, Address from, size_t bytes, Handle) {
  IN_CONTEXT(false);
  return host_may_copy((void*)from, bytes, false) ? memcpy(to, (void*)from, bytes), 0 : ERROR_INVALID_VALUE;
}

int cuStreamCreate(Handle* stream, unsigned) {
  IN_CONTEXT(false);
  return *stream = current, 0;
}

int cuStreamSynchronize(Handle) {
  IN_CONTEXT(false);
  current->fault_is_known = current->fault;
  return current->fault;
}

int cuLaunchKernel(Handle function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x, unsigned block_y, unsigned block_z,
                   unsigned shared_bytes, Handle stream, void** parameters, void** extra) {
  IN_CONTEXT(true);
  const Function& f = *(Function*)function;
  bool grid_fits = grid_x > 0 && grid_x < 1u << 31 && grid_y > 0 && grid_y <= 65535 && grid_z == 1;
  bool block_fits = block_x > 0 && block_x % 32 == 0 && block_x <= f.kernel->most_threads && block_y == 1 && block_z == 1;
  if (!grid_fits || !block_fits || shared_bytes > f.most_shared_bytes || stream != current || extra) return ERROR_INVALID_VALUE;
  Call call = {f.kernel, {grid_x, grid_y, 1}, block_x, shared_bytes, std::vector<double2>(f.kernel->argument_bytes / sizeof(double2) + 1)};
  memcpy(call.arguments.data(), parameters[0], f.kernel->argument_bytes);
  current->capture ? current->capture->push_back(call) : current->run(call);
  return 0;
}

int cuStreamBeginCapture_v2(Handle, int) {
  IN_CONTEXT(false);
  return current->capture = new Graph, 0;
}

int cuStreamEndCapture(Handle, Handle* graph) {
  IN_CONTEXT(true);
  *graph = current->capture, current->capture = nullptr;
  return *graph ? 0 : ERROR_INVALID_VALUE;
}

int cuGraphInstantiateWithFlags(Handle* executable, Handle graph, unsigned long long) { return *executable = new Graph(*(Graph*)graph), 0; }
int cuGraphDestroy(Handle graph) { return delete (Graph*)graph, 0; }
int cuGraphExecDestroy(Handle executable) { return delete (Graph*)executable, 0; }

int cuGraphLaunch(Handle executable, Handle) {
  IN_CONTEXT(false);
  for (const Call& call : *(Graph*)executable) current->run(call);
  return 0;
}
