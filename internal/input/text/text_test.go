package text

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

// TestMain seeds the property tests; -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true", "rapid.checks": "1000"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// save draws a way to store text, and stores it so.
func save(t *rapid.T, text string) []byte {
	stored := rapid.SampledFrom([]encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}).Draw(t, "encoding")
	ending := rapid.SampledFrom([]string{"\n", "\r\n", "\r", "\r\r\n"}).Draw(t, "ending")
	data, err := stored.NewEncoder().Bytes([]byte(strings.ReplaceAll(text, "\n", ending)))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestDecodeUndoesAnySaving(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := "title = " + rapid.StringOfN(rapid.SampledFrom([]rune("ab1 ,\n\téü€")), 0, 20, -1).Draw(t, "text")
		if got, err := Decode("f", save(t, text)); err != nil || string(got) != text {
			t.Fatalf("%q, %v", got, err)
		}
	})
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want an *Error with %q", err, words)
	}
}

func TestStrayByteInUTF8(t *testing.T) {
	if got, err := Decode("f", []byte("Lödü caf\xe9")); err != nil || string(got) != "Lödü café" {
		t.Errorf("%q, %v", got, err)
	}
}

func TestDecodeRefusals(t *testing.T) {
	for data, words := range map[string]string{
		"PK\x03\x04...": "workbook", "\x1f\x8b\x08": "gzip", "\xff\xfea\x00b": "cut short", "a,b\n1,2\n3,\x00\x00\n": "f, row 3: a zero byte",
	} {
		_, err := Decode("f", []byte(data))
		wantError(t, err, words)
	}
}

func TestReadFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte("12345"), 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := ReadFile(path, 5); err != nil || string(data) != "12345" {
		t.Errorf("%q, %v", data, err)
	}
	for path, words := range map[string]string{path: "limit of 4", "/dev/zero": "limit of 4", path + "x": "no such file", filepath.Dir(path): "directory"} {
		_, err := ReadFile(path, 4)
		wantError(t, err, words)
	}
}
