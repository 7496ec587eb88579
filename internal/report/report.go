// Package report draws figures as SVG, and the one-page HTML report of a result.
package report

import (
	"cmp"
	"html/template"
	"io"
	"sync"

	_ "embed"
	"golang.org/x/sync/errgroup"

	"github.com/ddsolve/ddsolve/internal/result"
)

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValues(func() (*template.Template, error) {
	return template.New("page").Funcs(template.FuncMap{"percent": result.Percent, "rough": result.RoughPercent, "counted": result.Counted}).Parse(pageSource)
})

// A Page is what the template shows.
type Page struct {
	*result.Summary
	Title, Covers   string
	Complete        bool // the field is not cut
	Warnings, Notes []string
	Answers         []table
	Fields          []*panel
	FieldsNote      string
	Probes          []probePanel
	ProbesNote      string
	Spectra         []*panel
	Phases          []bar
	Run, Settings   table
	Levels          table
}

// A panel is a figure on the page. One that spans the page has a second layout for phones.
type panel struct {
	SVG, Wide template.HTML
	StartsRow bool
}

// A builder draws panels in the background.
type builder struct {
	*result.Result
	group   errgroup.Group
	rasters []*raster   // of each cut, if they come from sketches
	traces  []sideTrace // likewise
}

// Draw prepares report.html, with figures drawn on that many threads. The result's statistics
// must be set, and its summary filled but for what Commit sets. It does not change the result.
func Draw(r *result.Result, threads int) (*Page, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	return (&builder{Result: r}).draw(threads)
}

func (b *builder) draw(threads int) (*Page, error) {
	r := b.Result
	b.group.SetLimit(max(1, threads))
	s := &r.Summary
	p := &Page{
		Summary: s, Title: clip(cmp.Or(r.Case.Title, "ddsolve result"), 2*maxName), Covers: cmp.Or(s.Error.Covers, result.ErrorCovers),
		Warnings: messages(s.Warnings), Notes: messages(s.Notes),
		Answers: answerTables(r), Complete: r.Case.Field.Complete(),
	}
	var err error
	if p.Settings, err = settingsTable(r.Case); err != nil {
		return nil, err
	}
	switch {
	case r.Modflow != nil:
		p.Fields, p.FieldsNote = b.layers()
	case r.Mesh.Dim == 1:
		p.Fields, p.FieldsNote = b.profiles()
	default:
		p.Fields, p.FieldsNote = b.maps()
	}
	p.Probes, p.ProbesNote = b.probePanels()
	p.Spectra = b.spectra()
	return p, b.group.Wait()
}

// Write writes the page, with the times and memory that the summary has by now.
func (p *Page) Write(w io.Writer) error {
	p.Phases, p.Run, p.Levels = phaseBars(p.Seconds), runTable(p.Summary), levelTable(p.Summary)
	t, err := pageTemplate()
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// plot returns a panel that is filled by the time the group is done.
func (b *builder) plot(p Plot) *panel {
	out := new(panel)
	b.group.Go(func() error {
		svg, err := p.SVG()
		out.SVG = template.HTML(svg) // a figure escapes its own text
		return err
	})
	return out
}
