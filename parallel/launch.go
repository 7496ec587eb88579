package parallel

import (
	"os"
	"runtime"
	"strconv"
)

// libraryVariable names the environment variable that overrides the MPI library.
const libraryVariable = "DDSOLVE_MPI_LIB"

// Launch is what a launcher has told this process through the environment.
type Launch struct {
	Launcher string // a name for messages, such as "srun --mpi=pmix"
	Rank     int
	Size     int // 0 if the launcher does not say

	family family
	// slurmStep is "job.step" if srun started the ranks itself.
	slurmStep string
	// sharedMemory says that Open MPI has all ranks on one host, and was told no transport.
	sharedMemory bool
}

// sharedMemorySettings spare Open MPI its search for network cards, which takes a fifth of a second
// where there are none. Both are set, since a site's files may turn either off in favour of UCX.
var sharedMemorySettings = map[string]string{"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}

// family is a group of MPI libraries that share a binary interface.
type family int

const (
	noFamily family = iota // the launcher offers no way to connect
	openMPI
	mpich
)

// Detect reports whether this process was started by Open MPI's mpirun,
// MPICH's mpiexec or Slurm's srun, in which case it should [Connect] to the
// other ranks. It only reads the environment. A batch script's own shell, an
// interactive shell and a lone task of srun without MPI are not launches.
func Detect() (Launch, bool) { return detect(os.Getenv) }

func detect(getenv func(string) string) (Launch, bool) {
	number := func(name string) int {
		n, err := strconv.Atoi(getenv(name))
		if err != nil {
			return 0
		}
		return max(n, 0)
	}
	// Slurm numbers its batch, external and interactive steps from the top of 32 bits.
	step, err := strconv.ParseUint(getenv("SLURM_STEP_ID"), 10, 32)
	inStep := err == nil && step < 0xfffffff0
	stepName := getenv("SLURM_JOB_ID") + "." + getenv("SLURM_STEP_ID")
	tasks := number("SLURM_STEP_NUM_TASKS")

	// Order matters: under mpirun inside Slurm, Slurm's variables describe mpirun's daemons.
	switch {
	case getenv("OMPI_COMM_WORLD_SIZE") != "":
		oneHost := getenv("OMPI_COMM_WORLD_LOCAL_SIZE") == getenv("OMPI_COMM_WORLD_SIZE")
		told := getenv("OMPI_MCA_pml")+getenv("OMPI_MCA_btl")+getenv("OMPI_MCA_mtl") != ""
		return Launch{Launcher: "Open MPI's mpirun", family: openMPI, sharedMemory: oneHost && !told,
			Rank: number("OMPI_COMM_WORLD_RANK"), Size: number("OMPI_COMM_WORLD_SIZE")}, true
	case getenv("PMI_RANK") != "":
		launch := Launch{Launcher: "MPICH's mpiexec", family: mpich, Rank: number("PMI_RANK"), Size: number("PMI_SIZE")}
		if hydra := getenv("MPI_LOCALRANKID") != ""; inStep && !hydra {
			launch.Launcher, launch.slurmStep = "srun --mpi=pmi2", stepName
		}
		return launch, true
	case getenv("PMIX_RANK") != "" && inStep:
		return Launch{Launcher: "srun --mpi=pmix", family: openMPI, slurmStep: stepName,
			Rank: number("PMIX_RANK"), Size: tasks}, true
	case getenv("PMIX_RANK") != "":
		return Launch{Launcher: "a PMIx launcher", family: openMPI, Rank: number("PMIX_RANK")}, true
	case inStep && tasks > 1 && getenv("SLURM_PTY_PORT") == "":
		return Launch{Launcher: "srun --mpi=none", Rank: number("SLURM_PROCID"), Size: tasks}, true
	}
	return Launch{}, false
}

func (f family) String() string {
	if f == openMPI {
		return "Open MPI"
	}
	return "MPICH"
}

// libraryNames lists the files that hold the family's library, commonest first.
func (f family) libraryNames() []string {
	switch {
	case runtime.GOOS == "darwin" && f == openMPI:
		return []string{"libmpi.40.dylib", "/opt/homebrew/lib/libmpi.40.dylib"}
	case runtime.GOOS == "darwin":
		return []string{"libmpi.12.dylib", "/opt/homebrew/lib/libmpi.12.dylib"}
	case f == openMPI:
		return []string{"libmpi.so.40"}
	}
	return []string{"libmpich.so.12", "libmpi.so.12"}
}
