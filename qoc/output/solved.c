#include "qoc/output/solved.h"
#include "qoc/files/path.h"
#include "qoc/files/text.h"
#include "qoc/qoc.h"
#include <stdio.h>
#include <string.h>

/* `own` if the problem has no such number. */
static double number_in(const qoc_problem *solved, const char *name, bool is_constant, double own) {
  char key[256];
  snprintf(key, sizeof key, "%s%s", is_constant ? "constants." : "", name);
  char *text = qoc_get(solved, key);
  double size, sign = text && *text == '-' ? -1 : 1;
  bool is_number = text && qoc_scan_number(text + (sign < 0), &size);
  qoc_free(text);
  return is_number ? sign * size : own;
}

char *qoc_compare_with_solved(const qoc_spec *spec, const char *path, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  const char *file = qoc_last_name(path);
  if (!(keys->free.count || keys->optimizer.shortest.at) ||
      (strcmp(file, "pulse.npy") != 0 && strcmp(file, "pulse.csv") != 0))
    return NULL;
  qoc_problem *solved = qoc_problem_load(qoc_path_in(qoc_folder_of(path).text, "solved.json").text);
  if (qoc_problem_error(solved)->status == AD_NO_MEMORY)
    ad_forward_error(error, qoc_problem_error(solved));
  const char *name = "duration";
  double own = keys->duration, found = number_in(solved, name, false, own);
  for (int f = 0; found == own && f < keys->free.count; f++) {
    name = keys->free.items[f].name;
    own = spec->free_start[f];
    found = number_in(solved, name, f != spec->free_duration, own);
  }
  qoc_problem_free(solved);
  if (found == own) return NULL;
  return qoc_format(error,
                    "its run ended with %s = %.9g, and this problem has %.9g: the run's own "
                    "problem is its solved.json",
                    name, found, own);
}
