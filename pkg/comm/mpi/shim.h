// The calls that package mpi makes. MPI's handles stay on this side, because
// they are pointers in Open MPI and integers in MPICH. Any MPI error ends the
// job, so nothing here returns a status.
#ifndef HMCPS_MPI_SHIM_H
#define HMCPS_MPI_SHIM_H

#include <stddef.h>

typedef struct hmcps_group hmcps_group;

// hmcps_span has the memory layout of comm.Span.
typedef struct {
	ptrdiff_t offset, len;
} hmcps_span;

// hmcps_library returns a string that the caller frees.
char *hmcps_library(void);

// hmcps_start returns NULL if the library cannot live with other threads.
hmcps_group *hmcps_start(void);
void hmcps_finish(void);
void hmcps_abort(int status);
int hmcps_on_main_thread(void);

int hmcps_rank(hmcps_group *g);
int hmcps_size(hmcps_group *g);
hmcps_group *hmcps_split(hmcps_group *g, int color);
hmcps_group *hmcps_split_by_node(hmcps_group *g);
void hmcps_free(hmcps_group *g);

// hmcps_swap sends to one rank and receives from it. Either count may be zero.
void hmcps_swap(hmcps_group *g, int peer, const double *send, int sent, double *recv, int received);
void hmcps_broadcast(hmcps_group *g, void *data, int bytes, int root);

// hmcps_exchange is an all-to-all of elements that are width bytes wide, in
// messages of at most limit bytes. It returns -1, or a rank that sent too little.
int hmcps_exchange(hmcps_group *g, void *dst, const hmcps_span *recv, const void *src, const hmcps_span *send,
                   ptrdiff_t width, int limit);

#endif
