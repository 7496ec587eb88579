package parallel

import (
	"fmt"
	"path/filepath"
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
	name    string
	version string // how it describes itself
	handles

	initThread, finalizeMPI, commRank, commSize cFunction
	iAllReduce, iSend, iReceive, test           cFunction
}

// handles are the constants that differ between binary interfaces.
type handles struct {
	world, byteType    uintptr // MPI_COMM_WORLD and MPI_BYTE
	int64Type, maximum uintptr // MPI_INT64_T and MPI_MAX
	// MPI_THREAD_SERIALIZED keeps MPI free of locks, and lets a program hand its Comm to another goroutine.
	serialized uintptr
}

// Those of MPICH and of MPI 5's standard interface are fixed; Open MPI's are addresses in the library.
var (
	mpichHandles    = handles{world: 0x44000000, byteType: 0x4c00010d, int64Type: 0x4c00083a, maximum: 0x58000001, serialized: 2}
	standardHandles = handles{world: 0x101, byteType: 0x247, int64Type: 0x258, maximum: 0x23, serialized: 2048}
)

// The members of the MPICH ABI initiative, as they name themselves.
var mpichVersion = regexp.MustCompile(`(?i)MPICH|MVAPICH|Intel\(R\) MPI|ParaStation`)

// loadMPI loads the first of the named files that exists.
func loadMPI(names []string) (*mpiLibrary, error) {
	var absent, failures []string
	for _, name := range names {
		// Open MPI's plug-ins find its symbols only if they are global.
		handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_GLOBAL)
		switch {
		case err == nil:
			return bindMPI(name, handle)
		case strings.HasPrefix(err.Error(), name+": cannot open shared object file: No such file"):
			absent = append(absent, name)
		default:
			failures = append(failures, err.Error())
		}
	}
	if len(absent) > 0 {
		failures = append(failures, "there is no "+strings.Join(absent, " or "))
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
	version := make([]byte, 1<<15)
	var length int32
	err := getVersion.call(uintptr(unsafe.Pointer(&version[0])), uintptr(unsafe.Pointer(&length)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	lib.version, _, _ = strings.Cut(string(version), "\x00")
	lib.handles, err = lib.findHandles(symbols)
	return lib, err
}

// findHandles wants proof of a library's binary interface, since wrong handles would crash it.
func (lib *mpiLibrary) findHandles(symbols symbolFinder) (handles, error) {
	// The standard interface comes first: a library that has it still calls itself MPICH or Open MPI.
	// One with an interface of its own may have this function too, and then gives −1.
	var major, minor int32
	if get := symbols.find("MPI_Abi_get_version"); get.address != 0 {
		if err := get.call(uintptr(unsafe.Pointer(&major)), uintptr(unsafe.Pointer(&minor))); err != nil {
			return handles{}, fmt.Errorf("%s: %w", lib.name, err)
		}
	}
	symbols.missing = ""
	own := handles{
		world: symbols.find("ompi_mpi_comm_world").address, byteType: symbols.find("ompi_mpi_byte").address,
		int64Type: symbols.find("ompi_mpi_int64_t").address, maximum: symbols.find("ompi_mpi_op_max").address, serialized: 2,
	}
	switch {
	case major == 1:
		return standardHandles, nil
	case major > 1 || strings.HasPrefix(filepath.Base(lib.name), "libmpi_abi"):
		return handles{}, fmt.Errorf("%s has a draft or a later version of MPI 5's binary interface", lib.name)
	case symbols.missing == "":
		return own, nil
	case mpichVersion.MatchString(lib.version):
		return mpichHandles, nil
	}
	return handles{}, fmt.Errorf("%s has the binary interface of neither Open MPI, MPICH nor MPI 5", lib.name)
}
