/* Paths, and whether two lead to one file. */
#ifndef QOC_PATH_H
#define QOC_PATH_H

#include "ad/support.h"
#include <limits.h>
#include <sys/stat.h>

/* One that is cut short here is still too long for the system, so it never names another file. */
typedef struct {
  char text[PATH_MAX + 64];
} qoc_path;

/* `name` as seen from `folder`, which may be NULL. */
qoc_path qoc_path_in(const char *folder, const char *name);
qoc_path qoc_folder_of(const char *path);
const char *qoc_last_name(const char *path);

static inline bool qoc_is_same_file(const struct stat *a, const struct stat *b) {
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}
/* Through any links. */
bool qoc_leads_to(const char *path, const struct stat *file);
/* The descriptor of this process that a path like /dev/stdout, or a link to one, stands for; or
 * -1. */
int qoc_descriptor_of(const char *path);

#endif
