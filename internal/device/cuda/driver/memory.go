package driver

// #include "card.h"
import "C"

import (
	"fmt"
	"runtime"
	"unsafe"
	"weak"
)

// Address is a place in a card's memory.
type Address uint64

// Plus returns the address so many bytes on.
func (a Address) Plus(bytes int) Address { return a + Address(bytes) }

// Buffer owns some of a card's memory, for as long as Go can reach it.
type Buffer struct {
	Address
	Bytes int
}

type allocation struct {
	owner weak.Pointer[Buffer]
	bytes int
}

// Allocate returns memory whose values are not set.
func (card *Card) Allocate(bytes int) (*Buffer, error) {
	card.lock.Lock()
	defer card.lock.Unlock()
	var address C.Address
	allocate := func() C.int { return C.card_allocate(card.c, &address, C.size_t(max(bytes, 1))) }
	result := allocate()
	if result == C.ERROR_OUT_OF_MEMORY {
		if result = card.reclaim(); result == 0 {
			result = allocate()
		}
	}
	if result == C.ERROR_OUT_OF_MEMORY {
		return nil, fmt.Errorf("%v has no memory for %.3g MB beside the %.3g MB that this process holds: other processes may have taken it",
			card, float64(bytes)/1e6, float64(card.held())/1e6)
	} else if result != 0 {
		return nil, card.check(result, "failed")
	}
	b := &Buffer{Address(address), bytes}
	card.buffers[b.Address] = allocation{weak.Make(b), bytes}
	return b, nil
}

// Free releases a buffer at once. It may be nil.
func (card *Card) Free(b *Buffer) error {
	if b == nil {
		return nil
	}
	return card.do(func() C.int { return card.free(b.Address) })
}

func (card *Card) free(address Address) C.int {
	delete(card.buffers, address)
	return C.card_free(card.c, C.Address(address))
}

// reclaim frees the buffers that Go can no longer reach.
func (card *Card) reclaim() (result C.int) {
	if len(card.buffers) > 0 {
		runtime.GC()
	}
	for address, a := range card.buffers {
		if result == 0 && a.owner.Value() == nil {
			result = card.free(address)
		}
	}
	return result
}

func (card *Card) held() (bytes int) {
	for _, a := range card.buffers {
		bytes += a.bytes
	}
	return bytes
}

// Memory is the state of a card's memory, in bytes.
type Memory struct {
	Free, Total int
	Held        int // in this process's buffers
}

// Memory frees the buffers that Go can no longer reach, and returns the state.
func (card *Card) Memory() (m Memory, err error) {
	err = card.do(func() C.int {
		var available, total C.size_t
		result := card.reclaim()
		if result == 0 {
			result = C.card_memory(card.c, &available, &total)
		}
		m = Memory{int(available), int(total), card.held()}
		return result
	})
	return m, err
}

// Bytes returns the memory of some values, which must hold no pointers.
func Bytes[T any](x []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), uintptr(len(x))*unsafe.Sizeof(*new(T)))
}

// Upload copies to the card. The caller may then change the source.
func (card *Card) Upload(to Address, from []byte) error {
	if len(from) == 0 {
		return nil
	}
	return card.do(func() C.int {
		return C.card_upload(card.c, C.Address(to), unsafe.Pointer(&from[0]), C.size_t(len(from)))
	})
}

// Download waits for the card, and copies from it.
func (card *Card) Download(to []byte, from Address) error {
	if len(to) == 0 {
		return nil
	}
	return card.do(func() C.int {
		return C.card_download(card.c, unsafe.Pointer(&to[0]), C.Address(from), C.size_t(len(to)))
	})
}
