// Package driver is the binding to NVIDIA's driver, which it loads at run time.
package driver

// #cgo linux LDFLAGS: -ldl
// #include <stdlib.h>
// #include "card.h"
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"unsafe"
)

// The oldest that run the embedded code. The driver's version is that of CUDA, times 1000.
const leastMajor, leastDriver = 7, 12000

const outdated = "NVIDIA's driver is too old: release 525 or later is needed"

// Card is a GPU with its kernels. It does all that it is given in order, on one stream. Goroutines may share it.
type Card struct {
	Name         string
	Index, Count int // among the visible GPUs
	Processors   int
	SharedBytes  int // the most that a block may have

	lock      sync.Mutex
	c         *C.Card
	functions map[variant]C.uintptr_t
	graphs    map[string]C.uintptr_t // by the bytes of their launches
	buffers   map[Address]allocation
}

// Open starts one of the visible GPUs with the kernels in ptx. A choice beyond their number goes round them again.
func Open(library string, choice int, ptx string) (*Card, error) {
	card := &Card{
		c: (*C.Card)(C.calloc(1, C.sizeof_Card)), functions: map[variant]C.uintptr_t{},
		graphs: map[string]C.uintptr_t{}, buffers: map[Address]allocation{},
	}
	path, code := C.CString(library), C.CString(ptx)
	defer C.free(unsafe.Pointer(path))
	defer C.free(unsafe.Pointer(code))
	err := card.load(path)
	if err == nil {
		err = card.choose(choice)
	}
	if err == nil {
		err = card.check(C.card_start(card.c, code), "could not be started")
	}
	if err != nil {
		C.free(unsafe.Pointer(card.c))
		return nil, err
	}
	return card, nil
}

func (card *Card) load(library *C.char) error {
	var found, count C.int
	if problem := C.card_load(card.c, library, &found); problem != nil && found != 0 {
		return fmt.Errorf("%s (%s)", outdated, C.GoString(problem))
	} else if problem != nil {
		return fmt.Errorf("NVIDIA's driver was not found (%s); in a container, give Apptainer --nv or Docker --gpus all", C.GoString(problem))
	}
	switch result := C.card_count(card.c, &count); {
	case result == C.ERROR_NO_DEVICE || result == 0 && count == 0:
		return errors.New("no GPU is visible: check CUDA_VISIBLE_DEVICES, and under SLURM ask for one with --gpus")
	case result != 0:
		return fmt.Errorf("NVIDIA's driver could not be started: %s", card.explain(result))
	}
	card.Count = int(count)
	return nil
}

func (card *Card) choose(choice int) error {
	var p C.Properties
	card.Index = choice % card.Count
	result := C.card_choose(card.c, C.int(card.Index), &p)
	card.Name, card.Processors, card.SharedBytes = C.GoString(&p.name[0]), int(p.processors), int(p.shared_bytes)
	switch {
	case result != 0:
		return card.check(result, "could not be queried")
	case p.major < leastMajor:
		return fmt.Errorf("%v has compute capability %d.%d, and %d.0 or later is needed", card, p.major, p.minor, leastMajor)
	case p.driver < leastDriver:
		return fmt.Errorf("%s (this one is for CUDA %d.%d)", outdated, p.driver/1000, p.driver%1000/10)
	}
	return nil
}

func (card *Card) String() string { return fmt.Sprintf("GPU %d (%s)", card.Index, card.Name) }

func (card *Card) explain(result C.int) string {
	return fmt.Sprintf("%s (CUDA error %d)", C.GoString(C.card_explain(card.c, result)), result)
}

func (card *Card) check(result C.int, what string) error {
	if result == 0 {
		return nil
	}
	return fmt.Errorf("%v %s: %s", card, what, card.explain(result))
}

// do makes calls with the card locked. An error may be that of an earlier kernel.
func (card *Card) do(calls func() C.int) error {
	card.lock.Lock()
	defer card.lock.Unlock()
	return card.check(calls(), "failed")
}

// Wait returns when the card has done all that it was given.
func (card *Card) Wait() error { return card.do(func() C.int { return C.card_wait(card.c) }) }
