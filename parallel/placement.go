package parallel

import (
	"bytes"
	"encoding/binary"
	"math"
	"os"
	"runtime"
)

// place is where a rank runs: its machine and the CPUs it may use.
type place struct {
	machine string
	cpus    []int
}

func ownPlace() place {
	p := place{cpus: boundCPUs()}
	if len(p.cpus) == 0 {
		for cpu := range runtime.NumCPU() {
			p.cpus = append(p.cpus, cpu)
		}
	}
	// Containers on one machine have their own host names, but share its boot ID and CPUs.
	if id, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		p.machine = string(id)
	} else if name, err := os.Hostname(); err == nil {
		p.machine = name
	}
	return p
}

// marshal gives the machine, a zero byte, and two bytes for each CPU.
func (p place) marshal() []byte {
	data := append([]byte(p.machine), 0)
	for _, cpu := range p.cpus {
		data = binary.LittleEndian.AppendUint16(data, uint16(cpu))
	}
	return data
}

func unmarshalPlace(data []byte) place {
	machine, cpus, _ := bytes.Cut(data, []byte{0})
	p := place{machine: string(machine)}
	for ; len(cpus) >= 2; cpus = cpus[2:] {
		p.cpus = append(p.cpus, int(binary.LittleEndian.Uint16(cpus)))
	}
	return p
}

// cpuShare returns the whole CPUs that fall to rank when each CPU is split
// evenly among the ranks that may use it.
func cpuShare(places [][]byte, rank int) int {
	own := unmarshalPlace(places[rank])
	users := map[int]int{}
	for _, data := range places {
		if p := unmarshalPlace(data); p.machine == own.machine {
			for _, cpu := range p.cpus {
				users[cpu]++
			}
		}
	}
	share := 1e-9 // so that rounding cannot turn six sixths into 0
	for _, cpu := range own.cpus {
		share += 1 / float64(users[cpu])
	}
	return int(math.Floor(share))
}
