package parallel

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/ebitengine/purego"
)

// libraryVariable names the environment variable that overrides the MPI library.
const libraryVariable = "DDSOLVE_MPI_LIB"

// family is the group of MPI libraries that can connect through a launcher.
type family int

const (
	noFamily family = iota // the launcher offers no way to connect
	openMPI
	mpich // with MVAPICH, Intel MPI and others
	crayMPICH
	anyFamily // each may be built for PMIx
)

func (f family) String() string {
	return [...]string{openMPI: "Open MPI", mpich: "MPICH", crayMPICH: "Cray MPICH", anyFamily: "MPI"}[f]
}

// libraryNames lists the files that may hold the family's library, commonest first.
func (f family) libraryNames() []string {
	open, kin, standard := []string{"libmpi.so.40"}, []string{"libmpich.so.12", "libmpi.so.12"}, []string{"libmpi_abi.so.1"}
	if runtime.GOOS == "darwin" {
		const homebrew = "/opt/homebrew/lib/"
		open, kin = []string{"libmpi.40.dylib", homebrew + "libmpi.40.dylib"}, []string{"libmpi.12.dylib", homebrew + "libmpi.12.dylib"}
		standard = []string{"libmpi_abi.1.dylib"}
	}
	switch f {
	case openMPI:
		return slices.Concat(open, standard)
	case mpich:
		return slices.Concat(kin, crayLibraries(), standard)
	case crayMPICH:
		return slices.Concat(crayLibraries(), []string{"libmpi_cray.so.12"}, kin, standard)
	}
	return slices.Concat(open, kin, crayLibraries(), standard)
}

// crayLibraries finds Cray's, whose names hold a compiler and its version, as in libmpi_gnu_123.so.12.
func crayLibraries() (paths []string) {
	for _, folder := range filepath.SplitList(os.Getenv("CRAY_LD_LIBRARY_PATH") + ":" + os.Getenv("LD_LIBRARY_PATH") + ":/opt/cray/pe/lib64") {
		for _, compiler := range []string{"cray", "gnu*", "intel", "aocc", "amd", "nvidia"} {
			if found, _ := filepath.Glob(filepath.Join(folder, "libmpi_"+compiler+".so.12")); folder != "" {
				paths = append(paths, found...)
			}
		}
	}
	return paths
}

const intelPMI, slurmPMI = "I_MPI_PMI_LIBRARY", "libpmi2.so.0"

const useMPI = "use srun --mpi=pmix (Open MPI), srun --mpi=pmi2 (MPICH) or mpirun"

// remedy tells the user how to get a library that suits the launcher.
func (l Launch) remedy() string {
	if l.family == noFamily {
		return useMPI
	}
	remedy := fmt.Sprintf("set %s to the path of the %v library that goes with %s (usually %s)",
		libraryVariable, l.family, l.Launcher, filepath.Base(l.family.libraryNames()[0]))
	switch {
	case l.family == anyFamily:
		remedy += "; an MPICH that was built without PMIx needs srun --mpi=pmi2 or its own mpiexec"
	case l.family == mpich && l.slurmStep != "":
		remedy += "; for Intel MPI, also set " + intelPMI + " to the path of Slurm's " + slurmPMI
	}
	return remedy
}

// checkPlace refuses a library that does not see the ranks that the launcher started. Such a library
// makes each of them rank 0 of 1.
func (l Launch) checkPlace(library string, size int) error {
	switch least := max(l.onHost, l.Rank+1); {
	case l.Size != 0 && size != l.Size:
		return fmt.Errorf("%s started %d ranks, but %s connected %d", l.Launcher, l.Size, library, size)
	case size < least:
		return fmt.Errorf("%s started %d ranks or more, but %s connected %d", l.Launcher, least, library, size)
	}
	return nil
}

// settings are the environment variables that a library needs under this launcher, given the
// library's own description.
func (l Launch) settings(version string) map[string]string {
	switch {
	case l.sharedMemory:
		// They spare Open MPI its search for network cards, which takes a fifth of a second where there
		// are none. Both are set, since a site's files may turn either off in favour of UCX.
		return map[string]string{"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
	case l.slurmStep != "" && l.family == mpich && strings.Contains(version, "Intel(R) MPI") && os.Getenv(intelPMI) == "":
		// Older versions of Intel MPI speak to srun only through Slurm's own library.
		if _, err := purego.Dlopen(slurmPMI, purego.RTLD_LAZY|purego.RTLD_LOCAL); err == nil {
			return map[string]string{intelPMI: slurmPMI}
		}
	}
	return nil
}
