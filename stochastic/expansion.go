package stochastic

import (
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
)

// Expansion is a cut Karhunen-Loève series, mean(x) + Σ √λᵢ φᵢ(x) ξᵢ, with
// independent standard normal ξᵢ.
//
// A mode is positive at the first cell where it is not negligible. Modes of equal
// eigenvalue come in a fixed order. An eigenvalue below 10⁻¹³ of the domain's
// volume counts as zero, and so does its mode.
type Expansion struct{ parts expansionParts }

// expansionParts has exactly one of Box, Dense and Spline.
type expansionParts struct {
	Cells       int
	Eigenvalues []float64
	Energy      float64
	Box         *boxModes
	Dense       *denseModes
	Spline      *splineModes
}

// Modes returns the number of modes.
func (e *Expansion) Modes() int { return len(e.parts.Eigenvalues) }

// Eigenvalues returns the λᵢ, from the largest down. Uncut and without
// measurements they would add up to the domain's volume.
func (e *Expansion) Eigenvalues() []float64 { return slices.Clone(e.parts.Eigenvalues) }

// Energy returns the share of the conditioned variance that the modes keep.
func (e *Expansion) Energy() float64 { return e.parts.Energy }

// Eval sets modes, a len(cells) × Modes matrix, to √λᵢ φᵢ at the listed cells, and
// mean to their kriged mean. Either may be nil. A cell's values do not depend on
// which other cells are listed, so a large mesh can be taken in pieces.
func (e *Expansion) Eval(modes, mean []float64, cells []int) {
	count := e.Modes()
	if modes != nil && len(modes) != len(cells)*count || mean != nil && len(mean) != len(cells) {
		panic("stochastic: Expansion.Eval needs Modes values and one mean a cell")
	}
	if slices.ContainsFunc(cells, func(cell int) bool { return cell < 0 || cell >= e.parts.Cells }) {
		panic("stochastic: Expansion.Eval was given a cell outside the domain")
	}
	clear(modes)
	clear(mean)
	switch parts := &e.parts; {
	case parts.Box != nil && modes != nil:
		parts.Box.eval(modes, count, cells)
	case parts.Dense != nil:
		parts.Dense.eval(modes, mean, count, cells)
	case parts.Spline != nil:
		parts.Spline.eval(modes, mean, count, cells)
	}
}

// wireFormat is the first byte of a marshalled expansion. A gob stream and the
// CRC-32 of both follow.
const wireFormat = 1

// MarshalBinary encodes the expansion exactly, so that one process can compute it
// for others that run the same program. It is not a format for storage.
func (e *Expansion) MarshalBinary() ([]byte, error) {
	buffer := bytes.NewBuffer([]byte{wireFormat})
	if err := gob.NewEncoder(buffer).Encode(e.parts); err != nil {
		return nil, fmt.Errorf("encoding an expansion: %w", err)
	}
	return binary.LittleEndian.AppendUint32(buffer.Bytes(), crc32.ChecksumIEEE(buffer.Bytes())), nil
}

// UnmarshalBinary sets e from the output of MarshalBinary. It detects damage, but
// is not meant for data from an untrusted source.
func (e *Expansion) UnmarshalBinary(data []byte) error {
	end := len(data) - crc32.Size
	if end < 1 || data[0] != wireFormat || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return errors.New("the encoded expansion is damaged or from another version")
	}
	var parts expansionParts
	if err := gob.NewDecoder(bytes.NewReader(data[1:end])).Decode(&parts); err != nil {
		return fmt.Errorf("decoding an expansion: %w", err)
	}
	if parts.Box != nil {
		parts.Box.fillCaches()
	}
	if spline := parts.Spline; spline != nil {
		spline.Kernel = Field{Kernel: Kernel{Kind: spline.Kernel.Kind, Nu: spline.Kernel.Nu}, Nugget: spline.Kernel.Nugget}.correlation()
	}
	e.parts = parts
	return nil
}
