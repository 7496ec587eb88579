package result

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// Whether a borrower fills its loan, fails halfway or is misled, the folder ends as without loans.
func TestLoansLeaveNoTrace(t *testing.T) {
	r, plain := linear(box(3), 1), t.TempDir()
	check(t, save(r, plain, 1))
	want := snapshot(t, plain)

	// The folder is named from a working folder that is a link, and the borrower works elsewhere.
	home, link := t.TempDir(), filepath.Join(t.TempDir(), "link")
	check(t, errors.Join(os.Mkdir(filepath.Join(home, "work"), 0o777), os.Symlink(filepath.Join(home, "work"), link)))
	t.Chdir(link)
	stage := must(OpenStage("../out"))
	defer stage.Discard()
	fields, cells := Tables(r.Mesh)[0], Tables(r.Mesh)[1]
	filled, failed := must(stage.Lend(fields.Name)), must(stage.Lend(cells.Name))

	elsewhere := t.TempDir()
	t.Chdir(elsewhere)
	names, values := fields.Columns(r)
	receipt := must(filled.Fill(func(w io.Writer) error { return fields.Format(w, names, values, 2) }))
	halfway := func(w io.Writer) error {
		_, err := w.Write(make([]byte, 1<<20))
		return errors.Join(err, io.ErrShortWrite)
	}
	if receipt, err := failed.Fill(halfway); err == nil || receipt != (File{}) {
		t.Errorf("a failed write gave %v and %v", receipt, err)
	}
	if _, err := (Loan{cells.Name, filepath.Base(failed.Path)}).Fill(content("text")); err == nil || len(snapshot(t, elsewhere)) > 0 {
		t.Errorf("a loan was filled in another folder: %v", err)
	}

	t.Chdir(link)
	stage.Cancel(failed)
	check(t, errors.Join(stage.TakeBack(filled, receipt), cells.Write(stage, r, 1), r.WriteData(stage, 1)))
	check(t, r.Commit(stage))
	wantUnchanged(t, filepath.Join(home, "out"), want)
}
