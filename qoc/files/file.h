/* Whole files. A write either replaces a file completely or leaves it as it was. */
#ifndef QOC_FILE_H
#define QOC_FILE_H

#include "qoc/files/text.h"

#define QOC_MAX_TEXT_BYTES 1e9
#define QOC_MAX_ARRAY_BYTES 8e9

/* Messages from here do not name the file; the caller blames it. */
bool qoc_read_file(const char *path, double limit, qoc_buffer *out, ad_error *error);
/* The same, but it stops early in a file that does not begin with `signature`. */
bool qoc_read_signed(const char *path, const char *signature, double limit, qoc_buffer *out,
                     ad_error *error);
/* The same for a user's file, whose first bytes choose the limit, and may be enough to refuse it.
 * `array_limit` is for .npy and .npz, and is 0 where only text will do. */
bool qoc_read_input(const char *path, double text_limit, double array_limit, qoc_buffer *out,
                    ad_error *error);
/* A user's text in any encoding, as UTF-8 for free(). */
char *qoc_read_text(const char *path, ad_error *error);

/* `path` as seen from `folder`, which may be NULL; for free(). */
char *qoc_resolve_path(const char *folder, const char *path, ad_error *error);

/* Files that were read, by names that outlast a change of the working folder. */
typedef struct {
  char **items;
  int64_t count, capacity;
} qoc_paths;

/* What has no such name, as a pipe has none, is left out. */
bool qoc_add_path(qoc_paths *paths, const char *path, ad_error *error);
void qoc_free_paths(qoc_paths *paths);

typedef struct {
  const char *name;
  qoc_buffer content;
} qoc_file;

/* Writes all to disk before it replaces any. Frees the contents. `folder` may be NULL. A link is
 * replaced, and the file that it led to stays; but a device, a pipe or /dev/stdout is written to.
 */
bool qoc_write_files(const char *folder, qoc_file *files, int count, ad_error *error);
static inline bool qoc_write_file(const char *path, qoc_buffer content, ad_error *error) {
  return qoc_write_files(NULL, &(qoc_file){path, content}, 1, error);
}
/* Clears up after processes that were killed as they wrote files of these names. Nobody else may be
 * writing them now. */
void qoc_remove_partial_files(const char *folder, const char *const *names, int count);

#endif
