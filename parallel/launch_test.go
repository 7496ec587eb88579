package parallel

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestDetect(t *testing.T) {
	const step = "SLURM_JOB_ID=9 SLURM_STEP_ID=1 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 "
	const pair, mpirun = "OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_LOCAL_SIZE=", "Open MPI's mpirun"
	const shell = step + "SLURM_PTY_PORT=1 SLURM_PROCID=0 SLURM_TASK_PID=terminal "
	pmi2 := Launch{Launcher: "srun --mpi=pmi2", Rank: 3, Size: 4, family: mpich, slurmStep: "9.1"}
	pmix := Launch{Launcher: "srun --mpi=pmix", Rank: 3, Size: 4, family: anyFamily, slurmStep: "9.1"}
	readlink := func(path string) (string, error) {
		if target, found := map[string]string{"/proc/terminal/fd/1": "/dev/pts/3", "/proc/piped/fd/1": "pipe:[7]"}[path]; found {
			return target, nil
		}
		return "", os.ErrNotExist
	}
	for env, want := range map[string]Launch{
		"": {},
		"SLURM_JOB_ID=9 SLURM_PROCID=0 SLURM_NTASKS=4":    {},
		"SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=4": {},
		"SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1":          {},

		step:                           {Launcher: "srun --mpi=none", Rank: 3, Size: 4},
		step + "PMIX_RANK=3":           pmix,
		step + "PMI_RANK=3 PMI_SIZE=4": pmi2,
		step + "PALS_RANKID=3 PALS_APID=9.1 PMI_RANK=3": {Launcher: "srun --mpi=cray_shasta", Rank: 3, Size: 4, family: crayMPICH, slurmStep: "9.1"},

		// A command in a shell from srun --pty; the same in another task; ddsolve as the task itself.
		shell:                           {},
		shell + "PMI_RANK=0 PMI_SIZE=4": {},
		shell + "PMIX_RANK=0 SLURM_TASK_PID=gone": {},
		shell + "PALS_RANKID=0":                   {},
		shell + "PMI_RANK=3 SLURM_PROCID=3":       {Launcher: "srun --pty", Rank: 3, Size: 4},
		shell + "PMI_RANK=3 SLURM_TASK_PID=42":    pmi2,
		// Launches from that shell.
		shell + "PMI_RANK=3 SLURM_TASK_PID=piped":                                                      pmi2,
		shell + "PMI_RANK=0 PMI_JOBID=9.0 PMIX_RANK=3 PMIX_NAMESPACE=slurm.pmix.9.1 SLURM_TASK_PID=42": pmix,
		shell + "PMI_RANK=0 PMI_JOBID=9.0 SLURM_TASK_PID=42":                                           {Launcher: "srun --mpi=none", Size: 4},
		shell + "PMI_RANK=1 PMI_SIZE=2 MPI_LOCALRANKID=1":                                              {Launcher: "MPICH's mpiexec", Rank: 1, Size: 2, family: mpich},

		"PMIX_RANK=2":           {Launcher: "a PMIx launcher", Rank: 2, family: anyFamily},
		"PMI_PORT=a:1 PMI_ID=2": {Launcher: "a PMI launcher", Rank: 2, family: mpich},
		"PMI_PORT=a:1 PMI_ID=2 MPI_LOCALRANKID=0 MPI_LOCALNRANKS=2":         {Launcher: "MPICH's mpiexec", Rank: 2, onHost: 2, family: mpich},
		"PMI_PORT=a:1 PMI_ID=2 MV2_COMM_WORLD_RANK=2 MV2_COMM_WORLD_SIZE=3": {Launcher: "MVAPICH2's mpirun_rsh", Rank: 2, Size: 3, family: mpich},
		"PALS_RANKID=5 PALS_LOCAL_SIZE=4 PMIX_RANK=5":                       {Launcher: "Cray's PALS", Rank: 5, onHost: 4, family: crayMPICH},
		"ALPS_APP_PE=5": {Launcher: "Cray's aprun", Rank: 5, family: crayMPICH},

		step + "PMI_RANK=5 PMI_SIZE=8 MPI_LOCALRANKID=1":                   {Launcher: "MPICH's mpiexec", Rank: 5, Size: 8, family: mpich},
		step + "PMIX_RANK=5 OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8": {Launcher: mpirun, Rank: 5, Size: 8, family: openMPI},

		pair + "2":                       {Launcher: mpirun, Size: 2, family: openMPI, sharedMemory: true},
		pair + "1":                       {Launcher: mpirun, Size: 2, family: openMPI},
		pair + "2 OMPI_MCA_btl=self,tcp": {Launcher: mpirun, Size: 2, family: openMPI},
		pair + "2 OMPI_MCA_pml=ucx":      {Launcher: mpirun, Size: 2, family: openMPI},
		pair + "2 OMPI_MCA_mtl=psm2":     {Launcher: mpirun, Size: 2, family: openMPI},
	} {
		variables := map[string]string{}
		for setting := range strings.FieldsSeq(env) {
			name, value, _ := strings.Cut(setting, "=")
			variables[name] = value
		}
		got, launched := surroundings{func(name string) string { return variables[name] }, 42, readlink}.detect()
		if got != want || launched != (want != Launch{}) {
			t.Errorf("%s: got %+v, %v", env, got, launched)
		}
	}
}

// However little the launcher says, some lone copy must refuse to run, and say so.
func TestLoneCopiesAreNeverSilent(t *testing.T) {
	for _, told := range []Launch{{}, {onHost: 1}, {onHost: 2}, {Size: 3}} {
		speakers := 0
		for told.Rank = range 3 {
			if err := told.checkPlace("libmpi", 3); err != nil {
				t.Errorf("%+v: %v", told, err)
			}
			if refused := told.checkPlace("libmpi", 1) != nil; refused && told.Speaks() {
				speakers++
			} else if !refused && told.Rank > 0 {
				t.Errorf("%+v runs as a second copy", told)
			}
		}
		if speakers != 1 {
			t.Errorf("%+v: %d ranks speak", told, speakers)
		}
	}
}

func TestLibrariesThatAreTried(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the names are those of Linux")
	}
	cray := filepath.Join(t.TempDir(), "libmpi_gnu_123.so.12")
	if err := os.WriteFile(cray, nil, 0o666); err != nil {
		t.Fatal(err)
	}
	t.Setenv("CRAY_LD_LIBRARY_PATH", "/absent:"+filepath.Dir(cray))
	if names := crayMPICH.libraryNames(); names[0] != cray {
		t.Errorf("under Cray's launchers: %v", names)
	}
	if names := anyFamily.libraryNames(); names[0] != "libmpi.so.40" || !slices.Contains(names, "libmpi.so.12") || !slices.Contains(names, cray) {
		t.Errorf("under PMIx: %v", names)
	}
}

func TestCPUShare(t *testing.T) {
	six := []int{0, 1, 2, 3, 4, 300}
	for name, c := range map[string]struct {
		places []place
		want   int
	}{
		"alone":           {[]place{{"a", six}}, 6},
		"bound":           {[]place{{"a", []int{0, 1}}, {"a", []int{2, 3}}}, 2},
		"unbound":         {slices.Repeat([]place{{"a", six}}, 2), 3},
		"uneven":          {slices.Repeat([]place{{"a", six}}, 4), 1},
		"full":            {slices.Repeat([]place{{"a", six}}, 6), 1},
		"crowded":         {slices.Repeat([]place{{"a", six}}, 7), 0},
		"another machine": {[]place{{"a", six}, {"b", six}}, 6},
	} {
		var places [][]byte
		for _, p := range c.places {
			places = append(places, p.marshal())
		}
		if got := cpuShare(places, 0); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
