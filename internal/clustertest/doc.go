// Package clustertest tests the ddsolve program as a cluster runs it: under Open MPI, MPICH and
// Slurm, across hosts, and through signals, dead ranks and full disks.
//
// The tests need Linux and the Debian packages openmpi-bin, mpich, slurmctld, slurmd, slurm-client,
// munge, libpmix-dev, libmpich-dev, gcc, iproute2 and shellcheck. Those with a rig need root, to make
// namespaces; a rig leaves nothing behind and reaches no other host. A test that lacks something is skipped,
// or fails if CI=true. Run them with -count=1, since the test cache cannot see the program change.
package clustertest
