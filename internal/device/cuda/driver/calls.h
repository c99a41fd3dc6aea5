// The calls of NVIDIA's driver that this package makes, by their names in libcuda.so.1. They are declared here, so that
// building needs no toolkit. Each returns a CUresult. The emulation defines the same functions.

#include <stddef.h>

typedef void* Handle;  // a context, module, function, stream or graph
typedef unsigned long long Address;

#define DRIVER_CALLS(CALL)                                                                                  \
  CALL(cuInit, unsigned flags)                                                                              \
  CALL(cuDriverGetVersion, int* version)                                                                    \
  CALL(cuGetErrorString, int error, const char** text)                                                      \
  CALL(cuDeviceGetCount, int* count)                                                                        \
  CALL(cuDeviceGet, int* device, int ordinal)                                                               \
  CALL(cuDeviceGetName, char* name, int length, int device)                                                 \
  CALL(cuDeviceGetAttribute, int* value, int attribute, int device)                                         \
  CALL(cuDevicePrimaryCtxRetain, Handle* context, int device)                                               \
  CALL(cuCtxSetCurrent, Handle context)                                                                     \
  CALL(cuModuleLoadData, Handle* module, const void* image)                                                 \
  CALL(cuModuleGetFunction, Handle* function, Handle module, const char* name)                              \
  CALL(cuFuncSetAttribute, Handle function, int attribute, int value)                                       \
  CALL(cuMemGetInfo_v2, size_t* available, size_t* total)                                                   \
  CALL(cuMemAlloc_v2, Address* address, size_t bytes)                                                       \
  CALL(cuMemFree_v2, Address address)                                                                       \
  CALL(cuMemcpyHtoDAsync_v2, Address to, const void* from, size_t bytes, Handle stream)                     \
  CALL(cuMemcpyDtoHAsync_v2, void* to, Address from, size_t bytes, Handle stream)                           \
  CALL(cuStreamCreate, Handle* stream, unsigned flags)                                                      \
  CALL(cuStreamSynchronize, Handle stream)                                                                  \
  CALL(cuStreamBeginCapture_v2, Handle stream, int mode)                                                    \
  CALL(cuStreamEndCapture, Handle stream, Handle* graph)                                                    \
  CALL(cuGraphInstantiateWithFlags, Handle* executable, Handle graph, unsigned long long flags)             \
  CALL(cuGraphLaunch, Handle executable, Handle stream)                                                     \
  CALL(cuGraphDestroy, Handle graph)                                                                        \
  CALL(cuGraphExecDestroy, Handle executable)                                                               \
  CALL(cuLaunchKernel, Handle function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x, \
       unsigned block_y, unsigned block_z, unsigned shared_bytes, Handle stream, void** parameters, void** extra)

// These have the values of cuda.h, where their names have a prefix.
enum {
  MULTIPROCESSOR_COUNT = 16,
  COMPUTE_CAPABILITY_MAJOR = 75,
  COMPUTE_CAPABILITY_MINOR = 76,
  MAX_SHARED_MEMORY_PER_BLOCK_OPTIN = 97,
  MAX_DYNAMIC_SHARED_SIZE_BYTES = 8,
  STREAM_NON_BLOCKING = 1,
  STREAM_CAPTURE_MODE_THREAD_LOCAL = 1,

  ERROR_INVALID_VALUE = 1,
  ERROR_OUT_OF_MEMORY = 2,
  ERROR_NO_DEVICE = 100,
  ERROR_INVALID_CONTEXT = 201,
  ERROR_NOT_FOUND = 500,
  ERROR_ILLEGAL_ADDRESS = 700,
  ERROR_LAUNCH_FAILED = 719,
  ERROR_STREAM_CAPTURE_UNSUPPORTED = 900,
};
