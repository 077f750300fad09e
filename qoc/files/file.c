#include "qoc/files/file.h"
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool read_all(int descriptor, double limit, qoc_buffer *out, ad_error *error) {
  struct stat status;
  double size = fstat(descriptor, &status) == 0 ? (double)status.st_size : 0;
  char chunk[1 << 16];
  qoc_append(out, "", 0);
  while (size <= limit && (double)out->size <= limit && !out->failed) {
    ssize_t got = read(descriptor, chunk, sizeof chunk);
    if (got == 0) return true;
    if (got > 0)
      qoc_append(out, chunk, (size_t)got);
    else if (errno != EINTR)
      return ad_fail(error, AD_INVALID, "cannot be read: %s", strerror(errno));
  }
  return out->failed ? ad_out_of_memory(error, size)
                     : ad_fail(error, AD_INVALID, "is larger than the limit of %g MB", limit / 1e6);
}

bool qoc_read_file(const char *path, double limit, qoc_buffer *out, ad_error *error) {
  *out = (qoc_buffer){0};
  if (!path) return ad_fail(error, AD_INVALID, "the path is NULL");
  int descriptor = open(path, O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return ad_fail(error, AD_INVALID, "cannot be opened: %s", strerror(errno));
  bool ok = read_all(descriptor, limit, out, error);
  close(descriptor);
  if (ok) return true;
  free(out->data);
  *out = (qoc_buffer){0};
  return false;
}

char *qoc_resolve_path(const char *folder, const char *path, ad_error *error) {
  return *path == '/' || !folder ? qoc_format(error, "%s", path)
                                 : qoc_format(error, "%s/%s", folder, path);
}

bool qoc_add_path(qoc_paths *list, const char *path, ad_error *error) {
  char whole[PATH_MAX];
  if (!realpath(path, whole)) return true;
  if (!ad_reserve(&list->items, &list->capacity, list->count + 1, sizeof *list->items, error))
    return false;
  char *copy = qoc_format(error, "%s", whole);
  if (copy) list->items[list->count++] = copy;
  return copy != NULL;
}

void qoc_free_paths(qoc_paths *list) {
  for (int64_t i = 0; i < list->count; i++) free(list->items[i]);
  free(list->items);
  *list = (qoc_paths){0};
}

typedef struct {
  char final[PATH_MAX], partial[PATH_MAX + 16];
  bool direct; /* a device or a pipe, which must be written to and not replaced */
} paths;

static paths paths_of(const char *folder, const char *name) {
  paths p;
  struct stat status;
  snprintf(p.final, sizeof p.final, "%s%s%s", folder ? folder : "", folder ? "/" : "", name);
  p.direct = stat(p.final, &status) == 0 && !S_ISREG(status.st_mode);
  snprintf(p.partial, sizeof p.partial, "%s%s", p.final, p.direct ? "" : ".partial");
  return p;
}

static bool write_all(const paths *p, const qoc_buffer *content) {
  int descriptor = open(p->partial, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  bool ok = descriptor >= 0;
  for (int64_t done = 0; ok && done < content->size;) {
    ssize_t put = write(descriptor, content->data + done, (size_t)(content->size - done));
    ok = put >= 0 || errno == EINTR;
    done += AD_MAX(put, 0);
  }
  ok = ok && (p->direct || fsync(descriptor) == 0);
  int cause = errno;
  if (descriptor >= 0 && close(descriptor) != 0) return false;
  errno = cause;
  return ok;
}

static bool cannot_write(const paths *p, ad_error *error) {
  return ad_fail(error, AD_IO, "%s: cannot be written: %s", p->final, strerror(errno));
}

bool qoc_write_files(const char *folder, qoc_file *files, int count, ad_error *error) {
  bool ok = true;
  for (int i = 0; i < count; i++) {
    paths p = paths_of(folder, files[i].name);
    if (files[i].content.failed) ok = ad_out_of_memory(error, (double)files[i].content.size);
    ok = ok && (write_all(&p, &files[i].content) || cannot_write(&p, error));
    free(files[i].content.data);
  }
  for (int i = 0; i < count; i++) {
    paths p = paths_of(folder, files[i].name);
    if (p.direct) continue;
    ok = ok && (rename(p.partial, p.final) == 0 || cannot_write(&p, error));
    if (!ok) unlink(p.partial);
  }
  return ok;
}
