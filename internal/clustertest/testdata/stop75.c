/* Shows that a launcher can lose the exit code of ranks that it has signalled.
 *
 *   mpicc stop75.c -o stop75
 *   mpiexec -n 1 ./stop75 & sleep 1; kill -USR1 $!; wait $!; echo $?
 *
 * It waits for USR1, then ends as a run of ddsolve that has saved does: every rank finalizes and
 * exits 75. MPICH 4.0.2's mpiexec often exits 0 all the same. It keeps only the codes of ranks that
 * have ended by the time it sees their outputs close, so with the argument "slowly" it always does. */
#include <mpi.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static volatile sig_atomic_t asked;

static void ask(int number) { asked = number; }

int main(int argc, char **argv) {
	int rank, stop = 0;
	MPI_Init(&argc, &argv);
	signal(SIGUSR1, ask);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Barrier(MPI_COMM_WORLD);
	if (rank == 0) {
		puts("ready");
		fflush(stdout);
	}
	while (!stop) {
		int mine = asked;
		usleep(1000);
		MPI_Allreduce(&mine, &stop, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
	}
	MPI_Finalize();
	puts("exiting with 75");
	if (argc > 1) {
		fclose(stdout);
		fclose(stderr);
		usleep(300000);
	}
	return 75;
}
