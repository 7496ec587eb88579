package chaos

import (
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// An Expansion is what a subdomain tells the others: a chaos of some numbers in its own variables.
type Expansion struct {
	Variables    *surrogate.Variables
	Coefficients linalg.Matrix     // numbers by terms
	Anchors      surrogate.Anchors // if the numbers are a condensed subdomain's
}

// Pack compresses an expansion into a frame. Each coefficient moves by at most compression times
// its row's size.
//
// Checkpoints hold frames, so this layout is fixed. A frame is a bundle of the head, the
// coefficients, the anchors and any loads of the variables. The head, which is compressed without loss, has the dimension, the
// rows, the terms, the length of the average, the degrees, the rows' units, the average and the rotation.
func (e Expansion) Pack(sizes []float64, compression float64) []byte {
	const smallestUnit = 1e-290 // dividing by less could overflow
	v, c := e.Variables, e.Coefficients
	head := []float64{float64(v.Dim), float64(c.Rows), float64(c.Cols), float64(len(v.Average))}
	for _, degree := range v.Degrees {
		head = append(head, float64(degree))
	}
	// Terms go one after another, since the high ones round to runs of zeros.
	body := make([]float64, len(c.Data))
	for i, size := range sizes {
		unit := size
		if compression == 0 || size < smallestUnit {
			unit = 1 // dividing would round a lossless frame
		}
		head = append(head, unit)
		for t, x := range c.Row(i) {
			body[t*c.Rows+i] = x / unit
		}
	}
	head = append(append(head, v.Average...), v.Rotation.Data...)
	pieces := [][]byte{parallel.Encode(head, 0), parallel.Encode(body, compression), npy.Bytes(e.Anchors)}
	if v.Loads.Rows > 0 {
		pieces = append(pieces, parallel.Encode(v.Loads.Data, 0))
	}
	return record.Bundle(pieces)
}

// Unpack is the inverse of [Expansion.Pack].
func Unpack(frame []byte) (e Expansion, err error) {
	pieces := record.Unbundle(frame)
	packedHead, packedBody, anchors := pieces[0], pieces[1], pieces[2]
	head, err := parallel.Decode(packedHead)
	if err != nil {
		return e, err
	}
	body, err := parallel.Decode(packedBody)
	if err != nil {
		return e, err
	}
	take := func(n int) (values []float64) {
		values, head = head[:n], head[n:]
		return values
	}
	count := func() int { return int(take(1)[0]) }
	dim, rows, terms, averages := count(), count(), count(), count()
	v := &surrogate.Variables{Dim: dim}
	for _, degree := range take(dim * terms) {
		v.Degrees = append(v.Degrees, int(degree))
	}
	e = Expansion{v, linalg.NewMatrix(rows, terms), npy.View[int32](anchors)}
	for i, unit := range take(rows) {
		row := e.Coefficients.Row(i)
		for t := range row {
			row[t] = body[t*rows+i] * unit
		}
	}
	if averages > 0 {
		v.Average = take(averages)
	}
	v.Rotation = linalg.View(dim, len(head)/dim, head)
	if len(pieces) > 3 {
		loads, err := parallel.Decode(pieces[3])
		if err != nil {
			return e, err
		}
		v.Loads = linalg.View(len(loads)/averages, averages, loads)
	}
	return e, v.Check()
}

// RawBytes is the size of an expansion as plain numbers.
func (e Expansion) RawBytes() int64 {
	v := e.Variables
	return int64(8*(len(e.Coefficients.Data)+len(v.Rotation.Data)+len(v.Average)+len(v.Loads.Data)) + 4*(len(v.Degrees)+len(e.Anchors)))
}
