package casefile

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"
)

// site writes a case with measurements into a new folder, and loads it.
func site(t *testing.T, table string, overrides ...string) (*Case, error) {
	folder := t.TempDir()
	for name, content := range map[string]string{"c.toml": plate, "k.csv": table, "m.msh": ""} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(folder, "c.toml"), append(overrides, `field.measurements=.\k.csv`))
}

func TestMeasurements(t *testing.T) {
	const table = "Wells\nX;Y;Z;Value;log_error\n1;9;;2,5;\n1;9;top;3;0,1\n"
	want := []Measurement{{[]float64{1, 9}, 2.5, 0, 3}, {[]float64{1, 9}, 3, 0.1, 4}}
	for _, overrides := range [][]string{nil, {"mesh.file=m.msh"}} {
		c, err := site(t, table, overrides...)
		if err != nil || c.SetDimension(2) != nil || !reflect.DeepEqual(c.Field.Measurements, want) {
			t.Fatalf("%+v, %v", c, err)
		}
		checkTravels(t, c)
	}
	c, err := site(t, table, "mesh.file=m.msh", "zone=[]", "source=[]", "probe=[]")
	if err != nil {
		t.Fatal(err)
	}
	wantError(t, c.SetDimension(3), "k.csv, row 3: column z is empty")
	for table, words := range map[string]string{
		"x,y,value\n1,1,1\n1,1,0\n":                                  "k.csv, row 3: value is 0 but must be positive",
		"x,y,value,log_error\n1,1,1,-1\n":                            "row 2: log_error is -1",
		"x,value\n1,1\n":                                             `no column called "y"`,
		"x,y,value\n" + strings.Repeat("1,1,1\n", MaxMeasurements+1): "limit of 10000",
	} {
		_, err := site(t, table)
		wantError(t, err, words)
	}
	if c, err := site(t, "x,y,value,logerror\n1,1,1,1\n"); err != nil || len(c.Notes) != 1 {
		t.Errorf("a misspelt column: %+v, %v", c, err)
	}
}

func TestFingerprint(t *testing.T) {
	fingerprint := func(table string, overrides ...string) string {
		c, err := site(t, table, append(overrides, "method.name=auto")...)
		if err != nil {
			t.Fatal(err)
		}
		return c.Fingerprint()
	}
	const table = "x,y,value\n1,1,2\n"
	base := fingerprint(table)
	if fingerprint("\nvalue;y;x\n2,0;1;1", "title=Other", "method.max_seconds=9", "field.length=[1,1.0]") != base {
		t.Error("the fingerprint changed, but not the numbers")
	}
	for i, other := range []string{fingerprint("x,y,value\n1,1,3\n"), fingerprint(table, "method.seed=1"), fingerprint(table, "boundary.0.value=1e-300")} {
		if other == base {
			t.Errorf("change %d left the fingerprint as it was", i)
		}
	}
	// Checkpoints depend on this value staying the same from version to version.
	if got := parse(t, plate, "field.log_mean=1", "field.log_std=0.5").Fingerprint(); got != "2bf304bad1b156c80d8850ce7ce2ba41a5141088d69097c47d633133ff125f85" {
		t.Errorf("fingerprint %s", got)
	}
}

// checkTravels checks that gob keeps all of a case, and JSON all its settings.
func checkTravels(t interface{ Fatalf(string, ...any) }, c *Case) {
	var buffer bytes.Buffer
	var viaGob, viaJSON Case
	if err := errors.Join(gob.NewEncoder(&buffer).Encode(c), gob.NewDecoder(&buffer).Decode(&viaGob)); err != nil ||
		!reflect.DeepEqual(c, &viaGob) || c.Fingerprint() != viaGob.Fingerprint() {
		t.Fatalf("gob made %+v of %+v: %v", viaGob, c, err)
	}
	data, err := json.Marshal(c)
	viaJSON.Field.Measurements = c.Field.Measurements
	if err := errors.Join(err, json.Unmarshal(data, &viaJSON)); err != nil || c.Fingerprint() != viaJSON.Fingerprint() {
		t.Fatalf("JSON made %+v of %+v: %v", viaJSON, c, err)
	}
}

func checkOutcome(t interface{ Fatalf(string, ...any) }, c *Case, err error) {
	if err == nil {
		checkTravels(t, c)
	} else if _, ok := errors.AsType[*Error](err); !ok {
		t.Fatalf("%T: %v", err, err)
	}
}

func TestAnyValueInAnyKey(t *testing.T) {
	var keys []string
	for _, name := range knownKeys[""] {
		keys = append(keys, name)
		for _, key := range knownKeys[name] {
			if _, isArray := namingKeys[name]; isArray {
				key = "0." + key
			}
			keys = append(keys, name+"."+key)
		}
	}
	values := strings.Fields(`0 -0.0 1 2 3 0.5 -1 1e-320 1e99 1e308 nan -inf 9223372036854775807 true 2020-01-01 "" mc clay ymax
		[] [1] [1,1] [0,-0.0] [1,2,3] [[1]] [{}] {} {a=1}`)
	override := rapid.Custom(func(t *rapid.T) string {
		return fmt.Sprint(rapid.SampledFrom(keys).Draw(t, "key"), "=", rapid.SampledFrom(values).Draw(t, "value"))
	})
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.SampledFrom([]string{plate, column}).Draw(t, "case")
		c, err := Parse("c.toml", []byte(text), rapid.SliceOfN(override, 0, 2).Draw(t, "overrides"))
		checkOutcome(t, c, err)
	})
}

// The settings that a summary records are a case that gives the same numbers.
func TestJSONIsACase(t *testing.T) {
	for _, text := range []string{plate, column} {
		c := parse(t, text)
		var settings map[string]any
		data, err := json.Marshal(c)
		if err := errors.Join(err, json.Unmarshal(data, &settings)); err != nil {
			t.Fatal(err)
		}
		if data, err = toml.Marshal(settings); err != nil || parse(t, string(data)).Fingerprint() != c.Fingerprint() {
			t.Errorf("%s: %v", data, err)
		}
	}
}

func TestKeysAndLimitsAreDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../docs/case-file.md")
	if err != nil {
		t.Fatal(err)
	}
	plain := strings.ReplaceAll(string(page), ",", "")
	for _, limit := range []int{MaxCells, MaxModes, MaxMeasurements, MaxGridPoints, MaxChaosTerms, MaxSubdomains, MaxSamples, MaxOrder, MaxLevel} {
		if !strings.Contains(plain, fmt.Sprintf("| %d |", limit)) {
			t.Errorf("the limit %d is not in the table", limit)
		}
	}
	for _, keys := range knownKeys {
		for _, key := range keys {
			if !strings.Contains(plain, "`"+key+"`") && !strings.Contains(plain, "["+key+"]") {
				t.Errorf("%s is not documented", key)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(plate), "probe.0.at=[1,2]")
	f.Add([]byte(column), `zone[0].soil={model="gardner"}`)
	f.Fuzz(func(t *testing.T, data []byte, override string) {
		if strings.Contains(string(data)+override, "measurements") {
			t.Skip("it would read whatever file the fuzzer names")
		}
		c, err := Parse(filepath.Join("absent", "c.toml"), data, strings.Fields(override))
		checkOutcome(t, c, err)
	})
}
