package parallel

import (
	"encoding/binary"
	"errors"
)

type exitCoder interface{ ExitCode() int }

// codedError stands in for another process's error that had an exit code.
type codedError struct {
	text string
	code int
}

func (e *codedError) Error() string { return e.text }
func (e *codedError) ExitCode() int { return e.code }

// An error travels as a byte that says whether it has a code, the code, and the text.
const errorTextOffset = 1 + 8

func marshalError(err error) []byte {
	if err == nil {
		return nil
	}
	report := make([]byte, errorTextOffset)
	var coded exitCoder
	if errors.As(err, &coded) {
		report[0] = 1
		binary.LittleEndian.PutUint64(report[1:], uint64(coded.ExitCode()))
	}
	return append(report, err.Error()...)
}

func unmarshalError(report []byte) error {
	text := string(report[errorTextOffset:])
	if report[0] == 0 {
		return errors.New(text)
	}
	return &codedError{text: text, code: int(binary.LittleEndian.Uint64(report[1:]))}
}
