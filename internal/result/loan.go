package result

import (
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
)

// A Loan is an empty file of a Stage, for another process to fill. Its name is random, so a process
// that can open it sees the same folder.
type Loan struct {
	Name string // of the result file that it will become
	Path string
}

// Lend makes a loan for one of the result files. It is no part of the result until TakeBack.
func (s *Stage) Lend(name string) (Loan, error) {
	path := s.staging(partialPrefix + rand.Text())
	err := s.begin()
	if err == nil {
		err = os.WriteFile(path, nil, 0o666)
	}
	// The borrower may work in another folder. filepath.Abs would take a ".." after a link wrongly.
	if folder, unknown := os.Getwd(); unknown == nil && !filepath.IsAbs(path) {
		path = folder + string(filepath.Separator) + path
	}
	return Loan{name, path}, s.writeError(name, err)
}

// Fill writes the file through a buffer, and returns the receipt for TakeBack. It never creates one.
func (l Loan) Fill(fill func(io.Writer) error) (File, error) {
	f, err := os.OpenFile(l.Path, os.O_WRONLY, 0)
	if err != nil {
		return File{}, err
	}
	return fillAndClose(f, l.Name, fill)
}

// TakeBack stages a loan that was filled.
func (s *Stage) TakeBack(l Loan, receipt File) error {
	if err := os.Rename(s.lent(l), s.staging(l.Name)); err != nil {
		return s.writeError(l.Name, err)
	}
	s.record(receipt)
	return nil
}

// Cancel drops a loan that was not.
func (s *Stage) Cancel(l Loan) {
	_ = os.Remove(s.lent(l)) // what stays goes with the staging folder
}

func (s *Stage) lent(l Loan) string { return s.staging(filepath.Base(l.Path)) }
