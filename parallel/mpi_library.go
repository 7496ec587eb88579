package parallel

import (
	"fmt"
	"regexp"
	"strings"
	"unsafe"

	"github.com/ebitengine/purego"
)

// cFunction is a C function that takes integers and pointers and returns an int.
type cFunction struct {
	name    string
	address uintptr
}

// call keeps the pointers that its caller converts to uintptr alive and off the stack.
//
//go:uintptrescapes
func (f cFunction) call(args ...uintptr) error {
	result, _, _ := purego.SyscallN(f.address, args...)
	if code := int32(result); code != 0 {
		return fmt.Errorf("%s failed with code %d", f.name, code)
	}
	return nil
}

// symbolFinder looks functions up in a library and remembers the first that is missing.
type symbolFinder struct {
	handle  uintptr
	missing string
}

func (s *symbolFinder) find(name string) cFunction {
	address, err := purego.Dlsym(s.handle, name)
	if err != nil && s.missing == "" {
		s.missing = name
	}
	return cFunction{name, address}
}

// libc is the little of the C library that running MPI needs.
type libc struct{ sigaction, yield, sleep cFunction }

func loadLibc() (libc, error) {
	symbols := symbolFinder{handle: purego.RTLD_DEFAULT}
	c := libc{symbols.find("sigaction"), symbols.find("sched_yield"), symbols.find("usleep")}
	if symbols.missing != "" {
		return libc{}, fmt.Errorf("the C library has no %s", symbols.missing)
	}
	return c, nil
}

// mpiLibrary is a loaded MPI library.
type mpiLibrary struct {
	name               string
	world, byteType    uintptr // MPI_COMM_WORLD and MPI_BYTE
	int64Type, maximum uintptr // MPI_INT64_T and MPI_MAX

	initThread, finalizeMPI, commRank, commSize cFunction
	iAllReduce, iSend, iReceive, test           cFunction
}

// MPICH's handles are fixed integers; Open MPI's are addresses in the library.
const (
	mpichWorld = 0x44000000
	mpichByte  = 0x4c00010d
	mpichInt64 = 0x4c00083a
	mpichMax   = 0x58000001
)

// The members of the MPICH ABI initiative, as they name themselves.
var mpichVersion = regexp.MustCompile(`(?i)MPICH|MVAPICH|Intel\(R\) MPI|ParaStation`)

// loadMPI loads the first of the named files that exists.
func loadMPI(names []string) (*mpiLibrary, error) {
	var failures []string
	for _, name := range names {
		// Open MPI's plug-ins find its symbols only if they are global.
		handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_GLOBAL)
		if err == nil {
			return bindMPI(name, handle)
		}
		failures = append(failures, err.Error())
	}
	return nil, fmt.Errorf("the MPI library did not load (%s)", strings.Join(failures, "; "))
}

func bindMPI(name string, handle uintptr) (*mpiLibrary, error) {
	symbols := symbolFinder{handle: handle}
	lib := &mpiLibrary{
		name:       name,
		initThread: symbols.find("MPI_Init_thread"), finalizeMPI: symbols.find("MPI_Finalize"),
		commRank: symbols.find("MPI_Comm_rank"), commSize: symbols.find("MPI_Comm_size"),
		iAllReduce: symbols.find("MPI_Iallreduce"), test: symbols.find("MPI_Test"),
		iSend: symbols.find("MPI_Isend"), iReceive: symbols.find("MPI_Irecv"),
	}
	getVersion := symbols.find("MPI_Get_library_version")
	if symbols.missing != "" {
		return nil, fmt.Errorf("%s is not an MPI 3 library: it has no %s", name, symbols.missing)
	}
	lib.world, lib.byteType = symbols.find("ompi_mpi_comm_world").address, symbols.find("ompi_mpi_byte").address
	lib.int64Type, lib.maximum = symbols.find("ompi_mpi_int64_t").address, symbols.find("ompi_mpi_op_max").address
	if symbols.missing == "" {
		return lib, nil
	}

	// Wrong handles would crash an unknown library, so it must say that it is MPICH.
	version := make([]byte, 1<<15)
	var length int32
	if err := getVersion.call(uintptr(unsafe.Pointer(&version[0])), uintptr(unsafe.Pointer(&length))); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if !mpichVersion.Match(version) {
		return nil, fmt.Errorf("%s has the binary interface of neither Open MPI nor MPICH", name)
	}
	lib.world, lib.byteType, lib.int64Type, lib.maximum = mpichWorld, mpichByte, mpichInt64, mpichMax
	return lib, nil
}
