package report

import (
	"image/color"
	"sync"

	"gonum.org/v1/plot/palette/moreland"
)

// A Palette is a colour scale whose lightness rises evenly with the value.
type Palette int

// The palettes follow matplotlib's viridis and magma, by van der Walt and Smith (CC0).
const (
	Viridis Palette = iota
	Magma
)

// A raster's colour 0 is transparent, for what lies outside the mesh; 1 to shades are data.
const shades = 255

var palettes = [...]func() (color.Palette, error){
	Viridis: evenPalette(0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725),
	Magma:   evenPalette(0x0a0822, 0x1d1147, 0x51127c, 0x832681, 0xb73779, 0xe75263, 0xfc8961, 0xfec488, 0xfcfdbf),
}

func evenPalette(controls ...uint32) func() (color.Palette, error) {
	return sync.OnceValues(func() (color.Palette, error) {
		var colours []color.Color
		for _, c := range controls {
			colours = append(colours, rgb(c))
		}
		ramp, err := moreland.NewLuminance(colours)
		if err != nil {
			return nil, err
		}
		ramp.SetMax(shades - 1)
		palette := color.Palette{color.NRGBA{}}
		for i := range shades {
			c, err := ramp.At(float64(i))
			if err != nil {
				return nil, err
			}
			palette = append(palette, color.NRGBAModel.Convert(c))
		}
		return palette, nil
	})
}

// distinct are Okabe and Ito's colours, which colour-blind readers can tell apart, and three more.
var distinct = []uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x222831, 0x7b4fb5, 0x8c6d31, 0x8a929c}

func seriesColour(i int, alpha uint8) color.NRGBA {
	c := rgb(distinct[max(0, i)%len(distinct)])
	c.A = alpha
	return c
}

// subdomainPalette is pale, so that outlines and markers show on it.
func subdomainPalette() color.Palette {
	palette := color.Palette{color.NRGBA{}}
	for i := range distinct {
		palette = append(palette, seriesColour(i, 0x80))
	}
	return palette
}

func rgb(c uint32) color.NRGBA { return color.NRGBA{uint8(c >> 16), uint8(c >> 8), uint8(c), 0xff} }
