/* The lock is that of an open file description. A POSIX record lock would not keep threads apart,
 * and would be lost as soon as a callback read the file, in copying the folder for example. */
#include "qoc/optimize/lock.h"
#include "qoc/optimize/run_files.h"
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { HOLDER_BYTES = 256, MAX_ATTEMPTS = 100 };

/* A fork shares the description, and would keep the lock after the run was killed. So the child
 * closes all that are open. */
static pthread_mutex_t open_locks_mutex = PTHREAD_MUTEX_INITIALIZER;
static qoc_lock *open_locks;

static void enter(void) { pthread_mutex_lock(&open_locks_mutex); }
static void leave(void) { pthread_mutex_unlock(&open_locks_mutex); }

static void close_in_child(void) {
  for (qoc_lock *lock = open_locks; lock; lock = lock->next) {
    close(lock->descriptor);
    lock->descriptor = -1;
  }
  open_locks = NULL;
  leave();
}

static void prepare_for_forks(void) { pthread_atfork(enter, leave, close_in_child); }

static bool open_file(qoc_lock *lock, const char *path) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, prepare_for_forks);
  enter();
  lock->descriptor = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (lock->descriptor >= 0) {
    lock->next = open_locks;
    open_locks = lock;
  }
  leave();
  return lock->descriptor >= 0;
}

static void close_file(qoc_lock *lock) {
  enter();
  qoc_lock **link = &open_locks;
  while (*link && *link != lock) link = &(*link)->next;
  if (*link) {
    *link = lock->next;
    close(lock->descriptor);
  }
  leave();
}

static bool is_in_place(const qoc_lock *lock) {
  struct stat opened, named;
  return fstat(lock->descriptor, &opened) == 0 && opened.st_nlink > 0 &&
         lstat(qoc_path_in(lock->folder, QOC_LOCK_FILE).text, &named) == 0 &&
         qoc_is_same_file(&opened, &named);
}

/* Only for the message of a run that is refused, so a failure does not matter. */
static bool name_holder(int descriptor) {
  struct stat status;
  if (fstat(descriptor, &status) != 0 || status.st_nlink != 1) return false;
  /* Whoever else can write in the folder must be able to take over from a killed run. */
  fchmod(descriptor, 0666);
  char host[HOLDER_BYTES / 2] = "";
  gethostname(host, sizeof host - 1);
  return ftruncate(descriptor, 0) == 0 &&
         dprintf(descriptor, "process %lld on %s\n", (long long)getpid(), host) > 0;
}

static bool refuse(const qoc_lock *lock, ad_error *error) {
  char holder[HOLDER_BYTES] = "";
  ssize_t size = pread(lock->descriptor, holder, sizeof holder - 1, 0);
  int length = 0;
  while (length < size && holder[length] >= ' ' && holder[length] <= '~') length++;
  bool is_known = length && holder[length] == '\n';
  return ad_fail(error, AD_INVALID,
                 "%s: another run is writing to this folder%s%.*s%s; wait for it, stop it, or "
                 "choose another output folder",
                 lock->folder, is_known ? " (" : "", is_known ? length : 0, holder,
                 is_known ? ")" : "");
}

/* A run removes the file before it lets go, so what was locked may no longer be the folder's. The
 * locked byte lies past the holder's name, since SMB lets nobody else read it. */
static bool try_to_lock(qoc_lock *lock, ad_error *error) {
  qoc_path path = qoc_path_in(lock->folder, QOC_LOCK_FILE);
  if (!open_file(lock, path.text)) return qoc_refuse_folder(lock->folder, error);
  struct flock range = {.l_type = F_WRLCK, .l_start = HOLDER_BYTES, .l_len = 1};
  int cause = fcntl(lock->descriptor, F_OFD_SETLK, &range) == 0 ? 0 : errno;
  bool is_taken = cause == EAGAIN || cause == EACCES;
  lock->is_held = !cause && is_in_place(lock);
  lock->is_unsupported = cause && !is_taken && cause != EINTR && cause != ESTALE;
  if (is_taken) refuse(lock, error);
  if (lock->is_unsupported && lseek(lock->descriptor, 0, SEEK_END) == 0) unlink(path.text);
  if (lock->is_held)
    name_holder(lock->descriptor);
  else
    close_file(lock);
  return !is_taken;
}

bool qoc_lock_folder(qoc_lock *lock, const char *folder, ad_error *error) {
  if (!qoc_make_folder(folder, error)) return false;
  lock->folder = folder;
  for (int attempt = 0; !lock->is_held && !lock->is_unsupported; attempt++) {
    /* Some file systems do not give a file the same number twice. */
    lock->is_unsupported = attempt == MAX_ATTEMPTS;
    if (!lock->is_unsupported && !try_to_lock(lock, error)) return false;
  }
  return true;
}

bool qoc_renew_lock(const qoc_lock *lock, ad_error *error) {
  if (!lock->is_held) return true;
  /* Scratch space is cleared of files that look old. */
  futimens(lock->descriptor, NULL);
  return is_in_place(lock) ||
         ad_fail(error, AD_IO,
                 "%s: the folder or its %s was removed or moved during the run, so nothing more is "
                 "written there",
                 lock->folder, QOC_LOCK_FILE);
}

void qoc_unlock_folder(qoc_lock *lock) {
  if (!lock->is_held) return;
  if (is_in_place(lock)) unlink(qoc_path_in(lock->folder, QOC_LOCK_FILE).text);
  close_file(lock);
  lock->is_held = false;
}
