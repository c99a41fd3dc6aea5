// Package sht describes the two sides of a spherical harmonic transform of a
// scalar field: coefficients as a real vector (Layout), and pixels on rings of
// equal latitude (Grid). Package distributed does the transforms.
package sht
