#include "qoc/files/file.h"
#include "qoc/files/path.h"
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

char *qoc_resolve_path(const char *folder, const char *path, ad_error *error) {
  return *path == '/' || !folder ? qoc_format(error, "%s", path)
                                 : qoc_format(error, "%s/%s", folder, path);
}

bool qoc_add_path(qoc_paths *paths, const char *path, ad_error *error) {
  char whole[PATH_MAX];
  if (!realpath(path, whole)) return true;
  if (!ad_reserve(&paths->items, &paths->capacity, paths->count + 1, sizeof *paths->items, error))
    return false;
  char *copy = qoc_format(error, "%s", whole);
  if (copy) paths->items[paths->count++] = copy;
  return copy != NULL;
}

void qoc_free_paths(qoc_paths *paths) {
  for (int64_t i = 0; i < paths->count; i++) free(paths->items[i]);
  free(paths->items);
  *paths = (qoc_paths){0};
}

/* A file is written under a name that nothing else has: its own, this mark and a random number. */
#define PARTIAL_MARK ".partial-"
enum { PARTIAL_DIGITS = 16, MAX_STEM = 200 };

typedef struct {
  qoc_path final, partial;
  int descriptor; /* that the path stands for, if it cannot be opened again in place; or -1 */
  bool direct;    /* that, a device or a pipe, which must be written to and not replaced */
  int mode;       /* of the file that is replaced; or -1 */
} target;

static target target_of(const char *folder, const char *name, uint64_t number) {
  target t = {qoc_path_in(folder, name), .descriptor = -1, .mode = -1};
  struct stat status;
  bool exists = stat(t.final.text, &status) == 0, is_special = exists && !S_ISREG(status.st_mode);
  if (!is_special) t.descriptor = qoc_descriptor_of(t.final.text);
  t.direct = is_special || t.descriptor >= 0;
  if (lstat(t.final.text, &status) == 0 && S_ISREG(status.st_mode))
    t.mode = (int)(status.st_mode & 0777);
  char partial[NAME_MAX + 1];
  snprintf(partial, sizeof partial, "%.*s" PARTIAL_MARK "%0*llx", MAX_STEM,
           qoc_last_name(t.final.text), PARTIAL_DIGITS, (unsigned long long)number);
  t.partial = qoc_path_in(qoc_folder_of(t.final.text).text, partial);
  return t;
}

static int open_target(const target *t) {
  if (t->descriptor >= 0) return fcntl(t->descriptor, F_DUPFD_CLOEXEC, 0);
  if (t->direct) return open(t->final.text, O_WRONLY | O_CLOEXEC);
  int descriptor =
      open(t->partial.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, t->mode < 0 ? 0666 : t->mode);
  if (descriptor >= 0 && t->mode >= 0) fchmod(descriptor, (mode_t)t->mode);
  return descriptor;
}

static bool cannot_write(const target *t, ad_error *error) {
  return ad_fail(error, AD_IO, "%s: cannot be written: %s", t->final.text, strerror(errno));
}

static bool write_all(const target *t, const qoc_buffer *content, ad_error *error) {
  int descriptor = open_target(t);
  if (descriptor < 0) return cannot_write(t, error);
  bool ok = true;
  for (int64_t done = 0; ok && done < content->size;) {
    ssize_t put = write(descriptor, content->data + done, (size_t)(content->size - done));
    ok = put >= 0 || errno == EINTR;
    done += AD_MAX(put, 0);
  }
  ok = (ok && (t->direct || fsync(descriptor) == 0)) || cannot_write(t, error);
  if (close(descriptor) != 0) ok = cannot_write(t, error);
  if (!ok && !t->direct) unlink(t->partial.text);
  return ok;
}

/* It differs between processes, their threads and calls. */
static uint64_t unique_number(void) {
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  uint64_t parts[] = {(uint64_t)getpid(), (uintptr_t)&now, (uint64_t)now.tv_sec,
                      (uint64_t)now.tv_nsec};
  return ad_hash(0, parts, sizeof parts);
}

bool qoc_write_files(const char *folder, qoc_file *files, int count, ad_error *error) {
  uint64_t number = unique_number();
  int written = 0;
  bool ok = true;
  for (int i = 0; i < count; i++) {
    target t = target_of(folder, files[i].name, number + (uint64_t)i);
    if (files[i].content.failed) ok = ad_out_of_memory(error, (double)files[i].content.size);
    ok = ok && write_all(&t, &files[i].content, error);
    written += ok;
    free(files[i].content.data);
  }
  for (int i = 0; i < written; i++) {
    target t = target_of(folder, files[i].name, number + (uint64_t)i);
    if (t.direct) continue;
    ok = ok && (rename(t.partial.text, t.final.text) == 0 || cannot_write(&t, error));
    if (!ok) unlink(t.partial.text);
  }
  return ok;
}

static bool is_partial_of(const char *entry, const char *name) {
  size_t stem = strlen(name), mark = strlen(PARTIAL_MARK);
  if (strncmp(entry, name, stem) != 0 || strncmp(entry + stem, PARTIAL_MARK, mark) != 0)
    return false;
  const char *digits = entry + stem + mark;
  return strspn(digits, "0123456789abcdef") == PARTIAL_DIGITS && !digits[PARTIAL_DIGITS];
}

void qoc_remove_partial_files(const char *folder, const char *const *names, int count) {
  DIR *entries = opendir(folder);
  if (!entries) return;
  for (const struct dirent *entry; (entry = readdir(entries));)
    for (int i = 0; i < count; i++)
      if (is_partial_of(entry->d_name, names[i])) unlinkat(dirfd(entries), entry->d_name, 0);
  closedir(entries);
}
