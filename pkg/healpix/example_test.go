package healpix_test

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/pkg/healpix"
)

func ExampleRingPixel() {
	const nside = 16
	pixel := healpix.RingPixel(nside, math.Pi/2, 0)
	fmt.Println(pixel, healpix.RingToNest(nside, 1504))
	// Output: 1440 1130
}

func ExamplePixelWindow() {
	window := healpix.PixelWindow(512, 1024)
	fmt.Printf("%.3f %.3f\n", window[512], window[1024])
	// Output: 0.954 0.827
}
