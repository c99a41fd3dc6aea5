package driver

// #include <stdlib.h>
// #include "card.h"
import "C"

import "unsafe"

// Launch is one call of a kernel, as plain data.
type Launch C.Launch

// Shape is the size of a launch.
type Shape struct {
	Blocks, Rows int // the grid's x and y
	Threads      int // in a block
	SharedBytes  int
}

// NewLaunch returns a call of the named kernel, whose one parameter is the given struct.
func NewLaunch[T any](card *Card, kernel string, shape Shape, arguments T) (Launch, error) {
	l := Launch{grid_x: C.uint(shape.Blocks), grid_y: C.uint(shape.Rows), threads: C.uint(shape.Threads), shared_bytes: C.uint(shape.SharedBytes)}
	if unsafe.Sizeof(arguments) > unsafe.Sizeof(l.arguments) {
		panic("driver: a kernel's arguments are too large")
	}
	*(*T)(unsafe.Pointer(&l.arguments)) = arguments
	function, err := card.function(variant{kernel, shape.SharedBytes > usualSharedBytes})
	l.function = function
	return l, err
}

// usualSharedBytes is the most that a block may have, unless its kernel has asked for more.
const usualSharedBytes = 48 << 10

// variant is a kernel, with or without leave to have all of a block's shared memory.
type variant struct {
	kernel string
	large  bool
}

func (card *Card) function(v variant) (function C.uintptr_t, err error) {
	card.lock.Lock()
	defer card.lock.Unlock()
	if known, ok := card.functions[v]; ok {
		return known, nil
	}
	name, found, bytes := C.CString(v.kernel), new(C.uintptr_t), 0
	defer C.free(unsafe.Pointer(name))
	if v.large {
		bytes = card.SharedBytes
	}
	if result := C.card_function(card.c, name, C.int(bytes), found); result != 0 {
		return 0, card.check(result, "could not load the kernel "+v.kernel)
	}
	card.functions[v] = *found
	return *found, nil
}

const (
	LeastReplays = 4   // fewer do not repay a graph
	mostGraphs   = 256 // that are kept
)

// Run starts some launches, and repeats them. It replays them as a graph if they are repeated often.
func (card *Card) Run(launches []Launch, times int) error {
	if len(launches) == 0 {
		return nil
	}
	return card.do(func() (result C.int) {
		graph, known := card.graphs[string(Bytes(launches))]
		if !known && times >= LeastReplays {
			graph, result = card.capture(launches)
			known = result == 0
		}
		if known {
			return C.card_replay(card.c, graph, C.int(times))
		}
		for ; result == 0 && times > 0; times-- {
			result = C.card_launch(card.c, (*C.Launch)(&launches[0]), C.int(len(launches)))
		}
		return result
	})
}

func (card *Card) capture(launches []Launch) (graph C.uintptr_t, result C.int) {
	if len(card.graphs) == mostGraphs {
		for _, old := range card.graphs {
			result = max(result, C.card_forget(card.c, old))
		}
		clear(card.graphs)
	}
	if result == 0 {
		result = C.card_capture(card.c, (*C.Launch)(&launches[0]), C.int(len(launches)), &graph)
	}
	if result == 0 {
		card.graphs[string(Bytes(launches))] = graph
	}
	return graph, result
}
