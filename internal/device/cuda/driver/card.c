#include "card.h"

#include <dlfcn.h>

#define TRY(call)            \
  do {                       \
    int error = c->call;     \
    if (error) return error; \
  } while (0)

#define ENTER TRY(cuCtxSetCurrent(c->context))

const char* card_load(Card* c, const char* library, int* outdated) {
  void* handle = dlopen(library, RTLD_NOW | RTLD_LOCAL);
  if (!(*outdated = handle != NULL)) return dlerror();
#define FIND(name, ...) \
  if (!(c->name = (int (*)(__VA_ARGS__))dlsym(handle, #name))) return "it lacks " #name;
  DRIVER_CALLS(FIND)
  return NULL;
}

const char* card_explain(Card* c, int error) {
  const char* text = NULL;
  return c->cuGetErrorString(error, &text) || !text ? "unknown error" : text;
}

int card_count(Card* c, int* count) {
  TRY(cuInit(0));
  return c->cuDeviceGetCount(count);
}

int card_choose(Card* c, int ordinal, Properties* p) {
  TRY(cuDriverGetVersion(&p->driver));
  TRY(cuDeviceGet(&c->device, ordinal));
  TRY(cuDeviceGetName(p->name, sizeof p->name, c->device));
  TRY(cuDeviceGetAttribute(&p->major, COMPUTE_CAPABILITY_MAJOR, c->device));
  TRY(cuDeviceGetAttribute(&p->minor, COMPUTE_CAPABILITY_MINOR, c->device));
  TRY(cuDeviceGetAttribute(&p->processors, MULTIPROCESSOR_COUNT, c->device));
  return c->cuDeviceGetAttribute(&p->shared_bytes, MAX_SHARED_MEMORY_PER_BLOCK_OPTIN, c->device);
}

int card_start(Card* c, const char* ptx) {
  TRY(cuDevicePrimaryCtxRetain(&c->context, c->device));
  ENTER;
  TRY(cuModuleLoadData(&c->module, ptx));
  return c->cuStreamCreate(&c->stream, STREAM_NON_BLOCKING);
}

int card_function(Card* c, const char* name, int shared_bytes, uintptr_t* function) {
  Handle found;
  ENTER;
  TRY(cuModuleGetFunction(&found, c->module, name));
  *function = (uintptr_t)found;
  return shared_bytes ? c->cuFuncSetAttribute(found, MAX_DYNAMIC_SHARED_SIZE_BYTES, shared_bytes) : 0;
}

int card_memory(Card* c, size_t* available, size_t* total) {
  ENTER;
  return c->cuMemGetInfo_v2(available, total);
}

int card_allocate(Card* c, Address* address, size_t bytes) {
  ENTER;
  return c->cuMemAlloc_v2(address, bytes);
}

int card_free(Card* c, Address address) {
  ENTER;
  TRY(cuStreamSynchronize(c->stream));
  return c->cuMemFree_v2(address);
}

// The memory is pageable, so the driver has taken its own copy when the call returns.
int card_upload(Card* c, Address to, const void* from, size_t bytes) {
  ENTER;
  return c->cuMemcpyHtoDAsync_v2(to, from, bytes, c->stream);
}

int card_download(Card* c, void* to, Address from, size_t bytes) {
  ENTER;
  TRY(cuMemcpyDtoHAsync_v2(to, from, bytes, c->stream));
  return c->cuStreamSynchronize(c->stream);
}

int card_launch(Card* c, Launch* launches, int count) {
  ENTER;
  for (Launch* l = launches; l < launches + count; l++) {
    void* parameters[] = {l->arguments};
    TRY(cuLaunchKernel((Handle)l->function, l->grid_x, l->grid_y, 1, l->threads, 1, 1, l->shared_bytes, c->stream, parameters, NULL));
  }
  return 0;
}

// A capture must end on the thread that began it.
int card_capture(Card* c, Launch* launches, int count, uintptr_t* graph) {
  Handle captured = NULL, executable = NULL;
  ENTER;
  TRY(cuStreamBeginCapture_v2(c->stream, STREAM_CAPTURE_MODE_THREAD_LOCAL));
  int error = card_launch(c, launches, count), ended = c->cuStreamEndCapture(c->stream, &captured);
  if (!error) error = ended;
  if (!error) error = c->cuGraphInstantiateWithFlags(&executable, captured, 0);
  if (captured) c->cuGraphDestroy(captured);
  *graph = (uintptr_t)executable;
  return error;
}

int card_replay(Card* c, uintptr_t graph, int times) {
  ENTER;
  while (times-- > 0) TRY(cuGraphLaunch((Handle)graph, c->stream));
  return 0;
}

int card_forget(Card* c, uintptr_t graph) {
  ENTER;
  TRY(cuStreamSynchronize(c->stream));
  return c->cuGraphExecDestroy((Handle)graph);
}

int card_wait(Card* c) {
  ENTER;
  return c->cuStreamSynchronize(c->stream);
}
