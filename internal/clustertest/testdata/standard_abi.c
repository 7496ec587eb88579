/* Stands in for a library with MPI 5's standard binary interface, on top of an older MPICH. Like the
 * real one, it calls itself MPICH and cannot take MPICH's handles. The numbers are those of mpi_abi.h. */
#include <mpi.h>
#include <stdint.h>
#include <stdlib.h>

static int own(intptr_t standard) {
	switch (standard) {
	case 0x101: return MPI_COMM_WORLD;
	case 0x247: return MPI_BYTE;
	case 0x258: return MPI_INT64_T;
	case 0x023: return MPI_MAX;
	case 2048: return MPI_THREAD_SERIALIZED;
	}
	abort();
}

int MPI_Abi_get_version(int *major, int *minor) {
	*major = 1;
	*minor = 0;
	return 0;
}

int MPI_Init_thread(int *argc, char ***argv, int required, int *provided) {
	return PMPI_Init_thread(argc, argv, own(required), provided);
}

int MPI_Comm_rank(MPI_Comm comm, int *rank) { return PMPI_Comm_rank(own(comm), rank); }

int MPI_Comm_size(MPI_Comm comm, int *size) { return PMPI_Comm_size(own(comm), size); }

int MPI_Isend(const void *data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm, MPI_Request *request) {
	return PMPI_Isend(data, count, own(type), to, tag, own(comm), request);
}

int MPI_Irecv(void *data, int count, MPI_Datatype type, int from, int tag, MPI_Comm comm, MPI_Request *request) {
	return PMPI_Irecv(data, count, own(type), from, tag, own(comm), request);
}

int MPI_Iallreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm, MPI_Request *request) {
	return PMPI_Iallreduce(in, out, count, own(type), own(op), own(comm), request);
}
