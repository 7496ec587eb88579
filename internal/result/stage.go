package result

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

const (
	stagingFolder = ".ddsolve-staging"
	earlierFolder = "earlier" // inside stagingFolder; it exists only once a commit has begun
	lockWait      = 2 * time.Minute
)

// A Stage gathers a run's files in a hidden folder, and then swaps them for the earlier results.
//
// The swap moves the earlier files out, summary first, and the new ones in, summary last. So the
// folder never mixes two runs, and is complete whenever it has a summary. A swap that fails is
// undone at once; one that is killed is undone by the next run.
type Stage struct {
	owner
	rename func(from, to string) error

	mutex   sync.Mutex
	lock    *os.File // the result folder, locked from the first Create to the end
	created []string // folders that did not exist, deepest first
	files   []File
}

// OpenStage checks that results can be written to dir, and that no file of a user's is in their
// way. optional is the run's [OptionalFiles]. It clears up after a killed run, and creates nothing that lasts.
func OpenStage(dir string, optional ...string) (*Stage, error) {
	dir = filepath.Clean(dir)
	s := &Stage{owner: owner{dir, map[File]fs.FileInfo{}}, rename: os.Rename}
	missing, err := probe(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot write results to %s: %w", dir, cause(err))
	}
	if len(missing) > 0 {
		return s, nil
	}
	lock, err := lockPath(dir, 0)
	if errors.Is(err, errLocked) {
		return s, nil // another run is swapping its files; commit checks again
	} else if err != nil {
		return nil, fmt.Errorf("cannot write results to %s: %w", dir, cause(err))
	}
	defer func() { _ = lock.Close() }()
	removeAbandoned(dir)
	if err := s.clear(); err != nil {
		return nil, err
	}
	if _, err := s.earlierFiles(optional); err != nil {
		return nil, err
	}
	return s, nil
}

// probe proves that dir can be written or made. It returns the folders to make, deepest first.
func probe(dir string) (missing []string, err error) {
	for {
		_, err := os.Lstat(dir)
		if err == nil {
			break
		} else if !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
			return nil, err
		}
		missing, dir = append(missing, dir), filepath.Dir(dir)
	}
	f, err := createPartial(dir)
	if err != nil {
		return nil, err
	}
	_, err = f.WriteString("\n") // a full disk may still take an empty file
	return missing, errors.Join(err, os.Remove(f.Name()), f.Close())
}

// cause strips the name of a temporary file from an error.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

func (s *Stage) staging(name ...string) string {
	return filepath.Join(s.dir, stagingFolder, filepath.Join(name...))
}

// begin makes and locks the folder, once.
func (s *Stage) begin() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.lock != nil {
		return nil
	}
	var err error
	if s.created, err = probe(s.dir); err != nil {
		return err
	}
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return err
	}
	if s.lock, err = lockPath(s.dir, lockWait); err != nil {
		return err
	}
	if err := s.clear(); err != nil {
		return err
	}
	return os.Mkdir(s.staging(), 0o777)
}

// Create stages one of the result files, such as ReportFile, with what fill writes. The writer
// is buffered. Several goroutines may create files at once.
func (s *Stage) Create(name string, fill func(io.Writer) error) error {
	if !slices.Contains(resultFiles, name) {
		return fmt.Errorf("%q is not the name of a result file", name)
	}
	if err := s.begin(); err != nil {
		return s.writeError(name, err)
	}
	f, err := os.OpenFile(s.staging(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return s.writeError(name, err)
	}
	file, err := fillAndClose(f, name, fill)
	if err != nil {
		_ = os.Remove(f.Name())
		return s.writeError(name, err)
	}
	s.record(file)
	return nil
}

// fillAndClose returns the record of what fill wrote, or an empty one if any of it failed.
func fillAndClose(f *os.File, name string, fill func(io.Writer) error) (File, error) {
	var written tally
	if err := errors.Join(fillBuffered(io.MultiWriter(f, &written), fill), f.Close()); err != nil {
		return File{}, err
	}
	return File{name, written.bytes, written.crc}, nil
}

func (s *Stage) writeError(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", filepath.Join(s.dir, name), cause(err))
}

func (s *Stage) record(file File) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.files = append(s.files, file)
}

// staged lists the files so far, in a fixed order.
func (s *Stage) staged() []File {
	return slices.SortedFunc(slices.Values(s.files), func(a, b File) int {
		return slices.Index(resultFiles, a.Name) - slices.Index(resultFiles, b.Name)
	})
}

func (s *Stage) commit(summary []byte) error {
	defer s.Discard()
	err := s.Create(SummaryFile, func(w io.Writer) error {
		_, err := w.Write(summary)
		return err
	})
	if err != nil {
		return err
	}
	var names []string
	for _, f := range s.files {
		names = append(names, f.Name)
	}
	earlier, err := s.earlierFiles(names)
	if err != nil {
		return s.rescue(err)
	}
	if err := s.swap(earlier); err != nil {
		return fmt.Errorf("cannot put the results in %s: %w", s.dir, cause(err))
	}
	return nil
}

func (s *Stage) swap(earlier []string) error {
	if err := os.Mkdir(s.staging(earlierFolder), 0o777); err != nil {
		return err
	}
	for _, name := range slices.Backward(earlier) {
		if err := s.rename(filepath.Join(s.dir, name), s.staging(earlierFolder, name)); err != nil {
			return err
		}
	}
	for _, f := range s.staged() {
		if err := s.rename(s.staging(f.Name), filepath.Join(s.dir, f.Name)); err != nil {
			return err
		}
	}
	return nil
}

// rescue keeps finished results when a user's file got in their way during the run.
func (s *Stage) rescue(obstacle error) error {
	for i := 1; ; i++ {
		spare := filepath.Join(s.dir, fmt.Sprintf("results-%d", i))
		if _, err := os.Lstat(spare); err == nil {
			continue
		}
		if s.rename(s.staging(), spare) != nil {
			return obstacle
		}
		return fmt.Errorf("%w; this run's results are in %s", obstacle, spare)
	}
}

// Discard drops the staged files, and any empty folder that was made for them. After Commit it
// does nothing, so it can be deferred.
func (s *Stage) Discard() {
	if s.lock != nil {
		_ = s.clear() // what stays is cleared by the next run
		_ = s.lock.Close()
	}
	for _, dir := range s.created {
		_ = os.Remove(dir) // fails unless it is empty
	}
	s.lock, s.created, s.files = nil, nil, nil
}

// clear undoes an unfinished swap and removes the staging folder. The caller holds the lock.
// Every step can be repeated, should this be killed too.
func (s *Stage) clear() error {
	if info, err := os.Lstat(s.staging()); err != nil {
		return nil
	} else if !info.IsDir() {
		return fmt.Errorf("%s is in the way: move or delete it", s.staging())
	}
	if incoming, unfinished := recordedFiles(s.staging(SummaryFile)); unfinished {
		if err := s.undo(incoming); err != nil {
			return fmt.Errorf("cannot put back the earlier results from %s: %w", s.staging(earlierFolder), err)
		}
		// The summary goes first: beside it, a missing file would count as moved in.
		if err := os.Remove(s.staging(SummaryFile)); err != nil {
			return err
		}
	}
	return os.RemoveAll(s.staging())
}

func (s *Stage) undo(incoming []File) error {
	absent := func(path string) bool {
		_, err := os.Lstat(path)
		return errors.Is(err, fs.ErrNotExist)
	}
	for _, f := range incoming {
		if slices.Contains(resultFiles, f.Name) && absent(s.staging(f.Name)) && s.holds(f) {
			if err := s.rename(filepath.Join(s.dir, f.Name), s.staging(f.Name)); err != nil {
				return err
			}
		}
	}
	for _, name := range resultFiles {
		if from, to := s.staging(earlierFolder, name), filepath.Join(s.dir, name); !absent(from) {
			if !absent(to) {
				return fmt.Errorf("%s is in the way", to)
			}
			if err := s.rename(from, to); err != nil {
				return err
			}
		}
	}
	return nil
}
