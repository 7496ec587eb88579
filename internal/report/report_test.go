package report

import (
	"bytes"
	"context"
	"fmt"
	"image/png"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/result"
)

func TestPagesShowWhatTheyShould(t *testing.T) {
	wanted := map[string][]string{
		"1d":       {"Mean of pressure head", "Saturation", "mean ± 2 std", "subdomain ends"},
		"2d":       {"Mean of u", "Density at upstream", "mode 2", "0.11%", "58%", "cut KL series", "no sample exceeded it", "local solves", "cells = [96, 24]"},
		"3d":       {"Mean of u at z = 20", "Standard deviation of u at x = 50"},
		"gmsh":     {"5000010", "Eigenvalues in each subdomain"},
		"tets":     {"Mean of u at y = 1.5"},
		"1d-fixed": {"the solution is not random"},
		"2d-fixed": {"The standard deviation of u is 0 everywhere"},
	}
	for name, r := range pages() {
		page := render(r, 1)
		if !bytes.Equal(page, render(r, 3)) {
			t.Errorf("%s depends on the thread count", name)
		}
		page = withoutImages(page)
		for _, text := range wanted[name] {
			if !bytes.Contains(page, []byte(text)) {
				t.Errorf("%s lacks %q", name, text)
			}
		}
		if bad := regexp.MustCompile(`NaN|Inf\b|ZgotmplZ|%!|<script|src=|url\(|href="[^d]`).Find(page); bad != nil {
			t.Errorf("%s holds %s", name, bad)
		}
	}
}

func TestUserTextStaysText(t *testing.T) {
	const text = `</title></text><blink a="'&">`
	r := synthetic(box([]float64{2, 1}, 4, 4), 2)
	r.Case.Title, r.Case.Probes[0].Name, r.Summary.Probes[0].Name, r.Summary.Fluxes[0].On = text, text, text, text
	r.Summary.Warnings, r.Summary.Notes = []string{text}, []string{"\x1b[2J"}
	page := string(render(r, 1))
	if strings.Contains(page, "<blink") || strings.Contains(page, "\x1b") || strings.Count(page, "&lt;blink") < 8 {
		t.Errorf("the text is not escaped everywhere, or is lost")
	}
}

// Noise does not compress, and every list is far longer than the page shows.
func TestWorstPagesAreUnderThreeMegabytes(t *testing.T) {
	for _, cells := range [][]int{{100_000}, {600, 260}, {40, 40, 40}} {
		r := synthetic(box([]float64{23, 10, 10}[:len(cells)], cells...), 256)
		random := rand.New(rand.NewPCG(1, 2))
		for _, field := range [][]float64{r.Mean, r.Std, r.LogMean, r.LogStd} {
			for i := range field {
				field[i] = random.Float64()
			}
		}
		long := strings.Repeat("<", 2000)
		r.Summary.Probes[0].Name, r.Case.Title = long, long
		r.Summary.Probes = slices.Repeat(r.Summary.Probes[:1], 1000)
		r.Case.Probes = slices.Repeat([]casefile.Probe{{Name: long}}, 1000)
		r.Summary.Warnings = slices.Repeat([]string{long}, 1000)
		if size := len(render(r, 2)); size >= 3_000_000 {
			t.Errorf("%v cells: %d bytes", cells, size)
		}
	}
}

func TestNaNIsRefused(t *testing.T) {
	r := synthetic(box([]float64{1}, 4), 1)
	r.Std[2] = math.NaN()
	if _, err := Draw(r, 1); err == nil || !strings.Contains(err.Error(), "std is not a finite number at node 2") {
		t.Errorf("got %v", err)
	}
}

// The page is opened in a wide and a phone-sized frame. Each must show both palettes and fit its width.
func TestBrowserShowsTheMaps(t *testing.T) {
	browser, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip("needs chromium on the PATH")
	}
	dir := t.TempDir()
	const wide, narrow, height = 1000, 360, 1900
	frames := fmt.Sprintf(`<!DOCTYPE html><body style="margin:0;display:flex;background:#fff">
<iframe src="report.html" width="%d" height="%[3]d" style="border:0"></iframe><iframe src="report.html" width="%[2]d" height="%[3]d" style="border:0"></iframe>
<script>onload = () => { document.title = "overflow " + [0, 1].map(i => frames[i].document.documentElement).map(e => e.scrollWidth - e.clientWidth) }</script>`,
		wide, narrow, height)
	for name, content := range map[string][]byte{"frames.html": []byte(frames), "report.html": render(pages()["2d"], 2)} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--allow-file-access-from-files", "--force-color-profile=srgb",
		"--user-data-dir=" + filepath.Join(dir, "profile"), fmt.Sprintf("--window-size=%d,%d", wide+narrow+40, height+200),
		"--screenshot=" + filepath.Join(dir, "shot.png"), "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium does not start as root without it
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, browser, append(args, "file://"+filepath.Join(dir, "frames.html"))...).Output()
	if err != nil || !bytes.Contains(dom, []byte("<title>overflow 0,0</title>")) {
		t.Fatalf("the page does not load or is too wide: %v\n%s", err, dom)
	}
	shot := must(png.Decode(bytes.NewReader(must(os.ReadFile(filepath.Join(dir, "shot.png"))))))
	for palette, build := range palettes {
		inPalette := map[[3]uint32]bool{}
		for _, c := range must(build())[1:] {
			r, g, b, _ := c.RGBA()
			inPalette[[3]uint32{r >> 10, g >> 10, b >> 10}] = true
		}
		var pixels [2]int
		for y := range height {
			for x := range wide + narrow {
				if r, g, b, _ := shot.At(x, y).RGBA(); inPalette[[3]uint32{r >> 10, g >> 10, b >> 10}] {
					pixels[x/wide]++
				}
			}
		}
		// A map is about 880 by 220 pixels in one frame, and 280 by 70 in the other.
		if pixels[0] < 100_000 || pixels[1] < 10_000 {
			t.Errorf("palette %d covers only %v pixels", palette, pixels)
		}
	}
}

func TestAWellDoesNotTakeTheWholeColourBar(t *testing.T) {
	for _, m := range []*mesh.Mesh{box([]float64{1, 1}, 40, 40), box([]float64{1, 1, 1}, 24, 24, 24)} {
		r := synthetic(m, 1)
		for node := range r.Mean {
			r.Mean[node], r.Std[node] = 10+m.Node(node)[0], m.Node(node)[1]
		}
		wantBars := func(patterns ...string) {
			page := withoutImages(render(r, 2))
			for _, pattern := range patterns {
				if got := len(regexp.MustCompile(pattern).FindAll(page, -1)); got != 2*m.Dim-3 {
					t.Errorf("%dD: %d maps have the bar %s", m.Dim, got, pattern)
				}
			}
		}
		wantBars(`>mean \(10 to 11\)<`, `>std \(0 to 1\)<`)
		well := m.NumNodes() / 2
		r.Mean[well], r.Std[well] = -30, 50
		wantBars(`>mean \(10(\.0\d*)? to 11, and down to -30\)<`, `>std \(0 to 0\.9\d*, and up to 50\)<`)
	}
}

func TestAStackedErrorLeavesTwoWholeNumbers(t *testing.T) {
	for want, of := range map[string][2]float64{
		"12.3\n± 0.4": {12.34, 0.4}, "-1.23e-7\n± 0.04e-7": {-1.234e-7, 4e-9}, "5": {5, 0},
	} {
		if got := stacked(result.PlusMinus(of[0], of[1])); got != want {
			t.Errorf("%v is shown as %q; want %q", of, got, want)
		}
	}
}
