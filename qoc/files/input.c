/* Reading whole files, and refusing a wrong one before much of it has been read. */
#include "qoc/files/file.h"
#include "qoc/files/foreign.h"
#include "qoc/files/numpy.h"
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { HEAD = 1 << 16 };

typedef struct {
  int descriptor;
  double size; /* 0 for a pipe or a device */
  qoc_buffer *out;
  ad_error *error;
} input;

static bool open_input(input *in, const char *path) {
  *in->out = (qoc_buffer){0};
  if (!path) return ad_fail(in->error, AD_INVALID, "the path is NULL");
  in->descriptor = open(path, O_RDONLY | O_CLOEXEC);
  if (in->descriptor < 0)
    return ad_fail(in->error, AD_INVALID, "cannot be opened: %s", strerror(errno));
  struct stat status;
  in->size = fstat(in->descriptor, &status) == 0 ? (double)status.st_size : 0;
  qoc_append(in->out, "", 0);
  return true;
}

static bool close_input(const input *in, bool ok) {
  close(in->descriptor);
  if (ok) return true;
  free(in->out->data);
  *in->out = (qoc_buffer){0};
  return false;
}

/* Until the file ends, or more than `enough` bytes are there. */
static bool read_past(const input *in, double enough) {
  char chunk[HEAD];
  while ((double)in->out->size <= enough && !in->out->failed) {
    ssize_t got = read(in->descriptor, chunk, sizeof chunk);
    if (got == 0) break;
    if (got > 0)
      qoc_append(in->out, chunk, (size_t)got);
    else if (errno != EINTR)
      return ad_fail(in->error, AD_INVALID, "cannot be read: %s", strerror(errno));
  }
  return !in->out->failed || ad_out_of_memory(in->error, in->size);
}

static bool read_rest(const input *in, double limit) {
  if (in->size <= limit && !read_past(in, limit)) return false;
  return (in->size <= limit && (double)in->out->size <= limit) ||
         ad_fail(in->error, AD_INVALID, "is larger than the limit of %g MB", limit / 1e6);
}

bool qoc_read_file(const char *path, double limit, qoc_buffer *out, ad_error *error) {
  input in = {.out = out, .error = error};
  return open_input(&in, path) && close_input(&in, read_rest(&in, limit));
}

bool qoc_read_signed(const char *path, const char *signature, double limit, qoc_buffer *out,
                     ad_error *error) {
  input in = {.out = out, .error = error};
  if (!open_input(&in, path)) return false;
  bool ok = read_past(&in, HEAD);
  if (ok && !strncmp(out->data, signature, strlen(signature))) ok = read_rest(&in, limit);
  return close_input(&in, ok);
}

/* HDF5's signature may stand at any power of two, and so beyond the head. */
static bool refuse_late_hdf5(const input *in) {
  char mark[8];
  for (off_t offset = HEAD; (double)offset < fmin(in->size, 0x1p40); offset *= 2)
    if (pread(in->descriptor, mark, sizeof mark, offset) == sizeof mark && *mark == '\x89' &&
        qoc_refuse_foreign(mark, sizeof mark, in->error))
      return true;
  return false;
}

static bool read_by_head(const input *in, double text_limit, double array_limit) {
  const char *head = in->out->data;
  size_t known = (size_t)in->out->size;
  if (qoc_refuse_foreign(head, known, in->error)) return false;
  bool is_npy = qoc_is_npy(head, known), is_array = is_npy || qoc_is_npz(head, known);
  if (!is_array && refuse_late_hdf5(in)) return false;
  if (is_array && array_limit == 0)
    return ad_fail(in->error, AD_INVALID, "is %s, but text is needed here",
                   is_npy ? "a NumPy array" : "a .npz or zip archive");
  double limit = is_array ? array_limit : text_limit;
  bool is_long = known > HEAD && in->size <= limit;
  if (is_long && !is_array && qoc_is_binary(head, known))
    return ad_fail(in->error, AD_INVALID, "is not text, nor in a binary format that is read");
  if (is_long && is_npy && in->size > HEAD &&
      !qoc_npy_type(head, known, (size_t)in->size, false, &(ad_type){0}, in->error))
    return false;
  return known <= HEAD || read_rest(in, limit);
}

bool qoc_read_input(const char *path, double text_limit, double array_limit, qoc_buffer *out,
                    ad_error *error) {
  input in = {.out = out, .error = error};
  return open_input(&in, path) &&
         close_input(&in, read_past(&in, HEAD) && read_by_head(&in, text_limit, array_limit));
}

char *qoc_read_text(const char *path, ad_error *error) {
  qoc_buffer bytes;
  if (!qoc_read_input(path, QOC_MAX_TEXT_BYTES, 0, &bytes, error)) return NULL;
  char *text = qoc_decode(bytes.data, (size_t)bytes.size, error);
  free(bytes.data);
  return text;
}
