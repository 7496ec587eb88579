package parallel

import (
	"slices"
	"strings"
	"testing"
)

func TestDetect(t *testing.T) {
	const step = "SLURM_JOB_ID=9 SLURM_STEP_ID=1 SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=3 "
	const pair, mpirun = "OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_LOCAL_SIZE=", "Open MPI's mpirun"
	for env, want := range map[string]Launch{
		"": {},
		"SLURM_JOB_ID=9 SLURM_PROCID=0 SLURM_NTASKS=4":    {},
		"SLURM_STEP_ID=4294967290 SLURM_STEP_NUM_TASKS=4": {},
		"SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1":          {},

		step + "SLURM_PTY_PORT=1":      {},
		step:                           {Launcher: "srun --mpi=none", Rank: 3, Size: 4},
		step + "PMIX_RANK=3":           {Launcher: "srun --mpi=pmix", Rank: 3, Size: 4, family: openMPI, slurmStep: "9.1"},
		step + "PMI_RANK=3 PMI_SIZE=4": {Launcher: "srun --mpi=pmi2", Rank: 3, Size: 4, family: mpich, slurmStep: "9.1"},
		"PMIX_RANK=2":                  {Launcher: "a PMIx launcher", Rank: 2, family: openMPI},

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
		got, launched := detect(func(name string) string { return variables[name] })
		if got != want || launched != (want != Launch{}) {
			t.Errorf("%s: got %+v, %v", env, got, launched)
		}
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
