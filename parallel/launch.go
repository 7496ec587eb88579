package parallel

import (
	"os"
	"strconv"
	"strings"
)

// Launch is what a launcher has told this process through the environment.
type Launch struct {
	Launcher string // a name for messages, such as "srun --mpi=pmix"
	Rank     int
	Size     int // 0 if the launcher does not say

	family family
	// onHost is the number of ranks on this host, for a launcher that says only that.
	onHost int
	// slurmStep is "job.step" if srun started the ranks itself.
	slurmStep string
	// sharedMemory says that Open MPI has all ranks on one host, and was told no transport.
	sharedMemory bool
}

// Speaks reports whether this rank should print an error that all ranks get before they are
// connected. That falls to rank 0, and also to rank 1 if rank 0 cannot know that there are others.
func (l Launch) Speaks() bool { return l.Rank == 0 || l.Rank == 1 && l.Size == 0 && l.onHost < 2 }

// Detect reports whether this process was started by a launcher, in which case it should [Connect] to
// the other ranks. It knows Open MPI's mpirun, the mpiexec of MPICH and its kin, MVAPICH2's
// mpirun_rsh, Cray's PALS and ALPS, Slurm's srun, and any other that speaks PMI or PMIx. It changes
// nothing. A batch script's own shell, a command in an interactive shell and a lone task of srun
// without MPI are not launches.
func Detect() (Launch, bool) {
	return surroundings{getenv: os.Getenv, pid: os.Getpid(), readlink: os.Readlink}.detect()
}

// surroundings are what a process can see of how it was started.
type surroundings struct {
	getenv   func(string) string
	pid      int
	readlink func(string) (string, error)
}

func (s surroundings) has(name string) bool { return s.getenv(name) != "" }

// number is 0 for a variable that holds no count.
func (s surroundings) number(name string) int {
	n, err := strconv.Atoi(s.getenv(name))
	if err != nil {
		return 0
	}
	return max(n, 0)
}

func (s surroundings) launch(launcher string, f family, rank, size string) Launch {
	return Launch{Launcher: launcher, family: f, Rank: s.number(rank), Size: s.number(size)}
}

// Order matters: a launcher that runs inside a Slurm step passes on that step's variables.
func (s surroundings) detect() (launch Launch, launched bool) {
	const hydra = "MPICH's mpiexec"
	switch {
	case s.has("OMPI_COMM_WORLD_SIZE"):
		launch = s.launch("Open MPI's mpirun", openMPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
		told := s.has("OMPI_MCA_pml") || s.has("OMPI_MCA_btl") || s.has("OMPI_MCA_mtl")
		launch.sharedMemory = s.number("OMPI_COMM_WORLD_LOCAL_SIZE") == launch.Size && !told
	case s.has("MPI_LOCALRANKID") && s.has("PMI_ID"):
		launch = Launch{Launcher: hydra, family: mpich, Rank: s.number("PMI_ID"), onHost: s.number("MPI_LOCALNRANKS")}
	case s.has("MPI_LOCALRANKID") && s.has("PMI_RANK"):
		launch = s.launch(hydra, mpich, "PMI_RANK", "PMI_SIZE")
	case s.has("MV2_COMM_WORLD_SIZE"):
		launch = s.launch("MVAPICH2's mpirun_rsh", mpich, "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE")
	case s.has("PMI_PORT") && s.has("PMI_ID"):
		launch = s.launch("a PMI launcher", mpich, "PMI_ID", "PMI_SIZE")
	case s.inSlurmStep():
		return s.detectSrun()
	case s.has("PALS_RANKID"):
		launch = s.launch("Cray's PALS", crayMPICH, "PALS_RANKID", "PMI_SIZE")
		launch.onHost = s.number("PALS_LOCAL_SIZE")
	case s.has("ALPS_APP_PE"):
		launch = s.launch("Cray's aprun", crayMPICH, "ALPS_APP_PE", "PMI_SIZE")
	case s.has("PMI_RANK"):
		launch = s.launch(hydra, mpich, "PMI_RANK", "PMI_SIZE")
	case s.has("PMIX_RANK"):
		launch = Launch{Launcher: "a PMIx launcher", family: anyFamily, Rank: s.number("PMIX_RANK")}
	}
	return launch, launch.Launcher != ""
}

func (s surroundings) inSlurmStep() bool {
	// Slurm numbers its batch, external and interactive steps from the top of 32 bits.
	step, err := strconv.ParseUint(s.getenv("SLURM_STEP_ID"), 10, 32)
	return err == nil && step < 0xfffffff0
}

// slurmPlugins are the values of srun's --mpi. Each sets a rank, and a name that ends in its step.
var slurmPlugins = []struct {
	name, rank, step string
	family           family
}{
	{"cray_shasta", "PALS_RANKID", "PALS_APID", crayMPICH}, // it may set PMI_RANK too
	{"pmi2", "PMI_RANK", "PMI_JOBID", mpich},
	{"pmix", "PMIX_RANK", "PMIX_NAMESPACE", anyFamily},
}

const ptyLauncher = "srun --pty"

func (s surroundings) detectSrun() (Launch, bool) {
	launch := s.launch("srun --mpi=none", noFamily, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
	if s.underPty() {
		// Only task 0 has the terminal, and what it runs is the user's own. The same command in another
		// task would be an unconnected copy.
		if launch.Launcher = ptyLauncher; launch.Rank == 0 {
			return Launch{}, false
		}
		return launch, true
	}
	step := "." + s.getenv("SLURM_STEP_ID")
	for _, plugin := range slurmPlugins {
		// A step that is started from another one inherits the variables of that one's plug-in.
		name := s.getenv(plugin.step)
		if inherited := strings.Contains(name, ".") && !strings.HasSuffix(name, step); s.has(plugin.rank) && !inherited {
			launch.Launcher, launch.family, launch.slurmStep = "srun --mpi="+plugin.name, plugin.family, s.getenv("SLURM_JOB_ID")+step
			if launch.Rank = s.number(plugin.rank); launch.Size == 0 {
				launch.Size = s.number("PMI_SIZE")
			}
			return launch, true
		}
	}
	if launch.Size < 2 {
		return Launch{}, false
	}
	return launch, true
}

// underPty reports whether this process was started by a task of srun --pty, such as a shell.
func (s surroundings) underPty() bool {
	if !s.has("SLURM_PTY_PORT") || s.number("SLURM_TASK_PID") == s.pid {
		return false
	}
	// A step that is started from that shell inherits the variable. But its tasks write to pipes or
	// files, and those of --pty to the terminal or /dev/null.
	output, err := s.readlink("/proc/" + s.getenv("SLURM_TASK_PID") + "/fd/1")
	return err != nil || strings.HasPrefix(output, "/dev/")
}
