// Go's way to the driver. A goroutine may change threads between calls, so each function that needs the
// card's context first makes it the thread's. Those that return an int return a CUresult.

#include <stdint.h>

#include "calls.h"

typedef struct {
#define POINTER(name, ...) int (*name)(__VA_ARGS__);
  DRIVER_CALLS(POINTER)
#undef POINTER
  int device;
  Handle context, module, stream;
} Card;

typedef struct {
  char name[256];
  int driver, major, minor, processors, shared_bytes;
} Properties;

typedef struct {
  uintptr_t function;
  unsigned grid_x, grid_y, threads, shared_bytes;
  uint64_t arguments[20];
} Launch;

// Returns NULL, or what the loader says is wrong. It sets *outdated if the library is there, but lacks a call.
const char* card_load(Card* c, const char* library, int* outdated);
const char* card_explain(Card* c, int error);
int card_count(Card* c, int* count);
int card_choose(Card* c, int ordinal, Properties* p);
int card_start(Card* c, const char* ptx);
int card_function(Card* c, const char* name, int shared_bytes, uintptr_t* function);

int card_memory(Card* c, size_t* available, size_t* total);
int card_allocate(Card* c, Address* address, size_t bytes);
int card_free(Card* c, Address address);
int card_upload(Card* c, Address to, const void* from, size_t bytes);
int card_download(Card* c, void* to, Address from, size_t bytes);

int card_launch(Card* c, Launch* launches, int count);
int card_capture(Card* c, Launch* launches, int count, uintptr_t* graph);
int card_replay(Card* c, uintptr_t graph, int times);
int card_forget(Card* c, uintptr_t graph);
int card_wait(Card* c);
