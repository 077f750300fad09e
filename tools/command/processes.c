/* MPI, when the command was built with it and started by a launcher. */
#include "tools/command/command.h"
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static const char *launched_size(void) {
  const char *size = getenv("OMPI_COMM_WORLD_SIZE");
  return size ? size : getenv("PMI_SIZE");
}

void let_first_speak(const qoc_options *options) {
  if (options->rank) sleep(1);
}

#if QOC_HAS_MPI
#include <mpi.h>

/* Every process must get the very same bits, which an all-reduce does not promise. */
static bool sum(double *values, int64_t count, void *unused) {
  enum { MAX_COUNT = 1 << 28 };
  int rank;
  bool ok = MPI_Comm_rank(MPI_COMM_WORLD, &rank) == MPI_SUCCESS;
  for (int64_t at = 0; ok && at < count; at += MAX_COUNT) {
    int length = (int)(count - at < MAX_COUNT ? count - at : MAX_COUNT);
    ok = MPI_Reduce(rank ? values + at : MPI_IN_PLACE, values + at, length, MPI_DOUBLE, MPI_SUM, 0,
                    MPI_COMM_WORLD) == MPI_SUCCESS &&
         MPI_Bcast(values + at, length, MPI_DOUBLE, 0, MPI_COMM_WORLD) == MPI_SUCCESS;
  }
  return ok;
}

bool join_processes(qoc_options *options, ad_error *error) {
  int provided;
  if (!launched_size() && !getenv("PMIX_RANK")) return true;
  MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &options->rank);
  MPI_Comm_size(MPI_COMM_WORLD, &options->ranks);
  options->sum = sum;
  return true;
}

int leave_processes(const qoc_options *options, int status) {
  if (options->ranks > 1 && status >= EXIT_BAD_INPUT) MPI_Abort(MPI_COMM_WORLD, status);
  if (options->ranks) MPI_Finalize();
  return status;
}
#else
bool join_processes(qoc_options *options, ad_error *error) {
  const char *size = launched_size();
  return !size || strtol(size, NULL, 10) < 2 ||
         ad_fail(error, AD_INVALID,
                 "this build has no MPI, so several processes would only repeat each other's work");
}

int leave_processes(const qoc_options *options, int status) { return status; }
#endif
