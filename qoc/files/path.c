#include "qoc/files/path.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MAX_LINKS = 40 };

qoc_path qoc_path_in(const char *folder, const char *name) {
  qoc_path p;
  bool is_whole = !folder || *name == '/';
  if (snprintf(p.text, sizeof p.text, "%s%s%s", is_whole ? "" : folder, is_whole ? "" : "/", name) <
      0)
    *p.text = 0;
  return p;
}

const char *qoc_last_name(const char *path) {
  const char *slash = strrchr(path, '/');
  return slash ? slash + 1 : path;
}

qoc_path qoc_folder_of(const char *path) {
  qoc_path p;
  snprintf(p.text, sizeof p.text, "%.*s.", (int)(qoc_last_name(path) - path), path);
  return p;
}

bool qoc_leads_to(const char *path, const struct stat *file) {
  struct stat status;
  return stat(path, &status) == 0 && qoc_is_same_file(&status, file);
}

int qoc_descriptor_of(const char *path) {
  qoc_path at = qoc_path_in(NULL, path);
  for (int links = 0; links < MAX_LINKS; links++) {
    qoc_path folder = qoc_folder_of(at.text), target;
    const char *name = qoc_last_name(at.text);
    char *end;
    long number = strtol(name, &end, 10);
    struct stat status;
    if (*name && !*end && number >= 0 && number <= INT_MAX && stat(folder.text, &status) == 0 &&
        qoc_leads_to("/proc/self/fd", &status))
      return (int)number;
    ssize_t size = readlink(at.text, target.text, sizeof target.text - 1);
    if (size < 0) break;
    target.text[size] = 0;
    at = qoc_path_in(folder.text, target.text);
  }
  return -1;
}
