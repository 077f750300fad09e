/* One run to a folder. A run is held inside its progress callback while the other is tried. */
#include "qoc/files/file.h"
#include "qoc/optimize/run_files.h"
#include "tests/support.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

/* Through the linker's --wrap, a file system that answers so when it is asked for a lock; and
 * something that happens just before. */
static int lock_failure;
static const char *removed_before_lock;

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
int __real_fcntl64(int descriptor, int command, ...);
int __wrap_fcntl64(int descriptor, int command, void *argument) {
  if (command != F_OFD_SETLK) return __real_fcntl64(descriptor, command, argument);
  if (removed_before_lock) unlink(removed_before_lock);
  removed_before_lock = NULL;
  errno = lock_failure;
  return lock_failure ? -1 : __real_fcntl64(descriptor, command, argument);
}
// NOLINTEND(bugprone-reserved-identifier)

static qoc_result *run_in(qoc_options options, ad_error *error) {
  qoc_problem *p = qubit_with("{'optimizer.iterations': 2}");
  options.threads = 1;
  qoc_result *result = qoc_optimize(p, &options, error);
  qoc_problem_free(p);
  return result;
}

static void run_well(qoc_options options) {
  ad_error error = {0};
  qoc_result_free(run_in(options, &error));
  ASSERT_OK(&error);
}

static int count_entries(const char *folder) {
  int count = -2;
  DIR *entries = opendir(folder);
  while (entries && readdir(entries)) count++;
  if (entries) closedir(entries);
  return count;
}

/* Of every name, inode and content. Reading the lock's file must not let go of the lock. */
static uint64_t checksum_of(const char *folder) {
  uint64_t sum = 0;
  DIR *entries = opendir(folder);
  for (const struct dirent *e; entries && (e = readdir(entries));) {
    qoc_buffer bytes;
    sum += ad_hash(e->d_ino, e->d_name, strlen(e->d_name));
    if (qoc_read_file(qoc_path_in(folder, e->d_name).text, 1e7, &bytes, NULL))
      sum += ad_hash(e->d_ino, bytes.data, (size_t)bytes.size);
    free(bytes.data);
  }
  if (entries) closedir(entries);
  return sum;
}

static void assert_in_use(const ad_error *error, const char *folder, pid_t holder) {
  char host[128] = "";
  gethostname(host, sizeof host - 1);
  char *wanted = qoc_format(NULL,
                            "%s: another run is writing to this folder (process %d on %s); wait "
                            "for it, stop it, or choose another output folder",
                            folder, (int)holder, host);
  ck_assert_int_eq(error->status, AD_INVALID);
  ck_assert_str_eq(error->message, wanted);
  free(wanted);
}

static void assert_refused(const char *folder, pid_t holder) {
  uint64_t before = checksum_of(folder);
  for (int resume = 0; resume < 2; resume++) {
    ad_error error = {0};
    ck_assert_ptr_null(run_in((qoc_options){.out = folder, .resume = resume}, &error));
    assert_in_use(&error, folder, holder);
  }
  ck_assert(checksum_of(folder) == before);
}

static void *try_second(void *folder) {
  assert_refused(folder, getpid());
  assert_refused(qoc_path_in(folder, ".").text, getpid());
  return NULL;
}

static bool try_on_a_thread(const qoc_progress *progress, void *folder) {
  pthread_t thread;
  ck_assert(!pthread_create(&thread, NULL, try_second, folder) && !pthread_join(thread, NULL));
  return true;
}

/* In a new folder, in resuming, and after the run before has removed the file that was opened. */
START_TEST(a_second_thread_is_refused_and_no_litter_is_left) {
  char *folder = temporary_folder();
  qoc_path lock = qoc_path_in(folder, QOC_LOCK_FILE);
  qoc_options options = {
      .out = folder, .resume = _i == 1, .progress = try_on_a_thread, .data = folder};
  if (_i == 2) removed_before_lock = lock.text;
  run_well(options);
  ck_assert_ptr_null(removed_before_lock);
  ck_assert_int_eq(count_entries(folder), 8);
  run_well((qoc_options){.out = folder});
  ck_assert_int_eq(count_entries(folder), 9);
  remove_folder(folder);
}
END_TEST

typedef struct {
  int ready[2], ended[2];
} pipes;

/* Both the run and its fork wait until the test closes a pipe. */
static bool fork_and_wait(const qoc_progress *progress, void *data) {
  const pipes *p = data;
  char byte = 0;
  if (fork() == 0 && write(p->ready[1], &byte, 1) != 1) _exit(1);
  _exit((int)read(p->ended[0], &byte, 1));
}

START_TEST(a_killed_run_blocks_nobody_though_its_fork_lives) {
  char *folder = temporary_folder(), byte;
  pipes p;
  ck_assert(!pipe(p.ready) && !pipe(p.ended));
  pid_t holder = fork();
  if (!holder) {
    close(p.ended[1]);
    run_in((qoc_options){.out = folder, .progress = fork_and_wait, .data = &p}, NULL);
    _exit(1);
  }
  close(p.ready[1]);
  ck_assert_int_eq(read(p.ready[0], &byte, 1), 1);
  assert_refused(folder, holder);
  ck_assert(!kill(holder, SIGKILL) && waitpid(holder, NULL, 0) == holder);
  ck_assert_int_eq(count_entries(folder), 1);
  run_well((qoc_options){.out = folder, .resume = _i});
  ck_assert_int_eq(count_entries(folder), 8);
  close(p.ended[1]);
  remove_folder(folder);
}
END_TEST

START_TEST(a_file_system_without_locks_draws_a_warning) {
  char *folder = temporary_folder();
  lock_failure = (int[]){ENOSYS, ENOLCK, EINVAL}[_i];
  ad_error error = {0};
  qoc_result *r = run_in((qoc_options){.out = folder}, &error);
  lock_failure = 0;
  ASSERT_OK(&error);
  char *wanted = qoc_format(
      NULL,
      "%s could not be locked, as its file system has no locks: see that no other run writes there",
      folder);
  ASSERT_SAYS(qoc_result_json(r), wanted);
  ASSERT_SAYS(qoc_result_summary(r), wanted);
  ck_assert_int_eq(count_entries(folder), 8);
  free(wanted);
  qoc_result_free(r);
  remove_folder(folder);
}
END_TEST

typedef struct {
  qoc_path out, moved;
  uint64_t checksum;
} takeover;

static bool move_away_and_run_again(const qoc_progress *progress, void *data) {
  takeover *t = data;
  ck_assert(!rename(t->out.text, t->moved.text));
  run_well((qoc_options){.out = t->out.text});
  t->checksum = checksum_of(t->out.text);
  return false;
}

START_TEST(a_run_whose_folder_was_taken_away_spares_the_next) {
  char *folder = temporary_folder();
  takeover t = {qoc_path_in(folder, "out"), qoc_path_in(folder, "moved")};
  ad_error error = {0};
  qoc_result *r = run_in(
      (qoc_options){.out = t.out.text, .progress = move_away_and_run_again, .data = &t}, &error);
  ck_assert_int_eq(error.status, AD_IO);
  ck_assert_str_eq(error.message + strlen(folder),
                   "/out: the folder or its .qoctape.lock was removed or moved during the run, so "
                   "nothing more is written there");
  ck_assert_ptr_nonnull(qoc_result_pulse(r, NULL, NULL));
  ck_assert(checksum_of(t.out.text) == t.checksum);
  qoc_result_free(r);
  remove_folder(folder);
}
END_TEST

/* Two ranks take turns: the second is given what the first has sent. */
typedef struct {
  int rank, sums;
  double sent;
} exchange;

static bool pass_on(double *values, int64_t count, void *data) {
  exchange *e = data;
  ck_assert_int_eq(count, 1);
  if (e->rank) *values += e->sent;
  e->sent = *values;
  e->sums++;
  return true;
}

/* The checkpoint is damaged, so a rank that read it would say so. */
static bool try_two_ranks(const qoc_progress *progress, void *folder) {
  qoc_buffer damaged = {0};
  qoc_print(&damaged, "half");
  ck_assert(qoc_write_file(qoc_path_of(folder, QOC_CHECKPOINT_BIN).text, damaged, NULL));
  ad_error errors[2] = {0};
  exchange e = {0};
  for (; e.rank < 2; e.rank++)
    ck_assert_ptr_null(run_in(
        (qoc_options){
            .out = folder, .resume = true, .data = &e, .rank = e.rank, .ranks = 2, .sum = pass_on},
        errors + e.rank));
  assert_in_use(errors, folder, getpid());
  ck_assert_int_eq(errors[1].status, AD_INVALID);
  ck_assert_str_eq(errors[1].message, "the first process cannot use the output folder");
  ck_assert_int_eq(e.sums % 2, 0);
  return false;
}

START_TEST(all_ranks_are_refused_together) {
  char *folder = temporary_folder();
  run_well((qoc_options){.out = folder, .progress = try_two_ranks, .data = folder});
  remove_folder(folder);
}
END_TEST

SUITE(lock, {a_second_thread_is_refused_and_no_litter_is_left, 3},
      {a_killed_run_blocks_nobody_though_its_fork_lives, 2},
      {a_file_system_without_locks_draws_a_warning, 3},
      {a_run_whose_folder_was_taken_away_spares_the_next}, {all_ranks_are_refused_together})
