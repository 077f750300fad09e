#include "qoc/tables/csv.h"
#include "qoc/files/printable.h"
#include <string.h>

#define BEFORE_ENVELOPES "# The envelopes "
#define AFTER_ENVELOPES " multiply cos and sin of the carrier at "

bool qoc_starts_formula(const char *text, const char *end) {
  while (text < end && strchr(" '\"", *text)) text++;
  return text < end && strchr("=+-@", *text);
}

/* Where semicolons part the cells, quotes that began after a comma protect nothing. */
void qoc_csv_name(qoc_buffer *out, const char *name) {
  const char *end = name + strlen(name);
  bool guarded = *name == '\'' || qoc_starts_formula(name, end),
       quoted = guarded || strpbrk(name, "\",;|#\t ");
  qoc_print(out, ",%s%s", quoted ? "\"" : "", guarded ? "'" : "");
  for (; *name; name++) {
    qoc_append(out, *name == '"' ? "\"\"" : name, 1 + (*name == '"'));
    if (*name == ';' && qoc_starts_formula(name + 1, end)) qoc_append(out, "'", 1);
  }
  if (quoted) qoc_append(out, "\"", 1);
}

/* With ? for whatever could start a cell, a row or a formula. */
static void print_in_comment(qoc_buffer *out, const char *text) {
  for (char before = ' '; *text; before = *text++) {
    int length = qoc_control_character(text, &(unsigned){0});
    bool acts = length || strchr(",;|\"", *text) || (before == ' ' && strchr("=+-@", *text));
    qoc_append(out, acts ? "?" : text, 1);
    text += AD_MAX(length, 1) - 1;
  }
}

void qoc_csv_carrier(qoc_buffer *out, const char *const names[2], double frequency,
                     const char *unit) {
  qoc_print(out, BEFORE_ENVELOPES);
  print_in_comment(out, names[0]);
  qoc_print(out, " and ");
  print_in_comment(out, names[1]);
  qoc_print(out, AFTER_ENVELOPES "%.15g %s\n", frequency, unit);
}

bool qoc_is_csv_carrier(const char *line) {
  return !strncmp(line, BEFORE_ENVELOPES, strlen(BEFORE_ENVELOPES)) &&
         memmem(line, strcspn(line, "\n"), AFTER_ENVELOPES, strlen(AFTER_ENVELOPES));
}

void qoc_csv_header(qoc_buffer *out, const qoc_layout *layout) {
  qoc_print(out, "t");
  for (int k = 0; k < layout->controls; k++) qoc_csv_name(out, layout->names[k]);
  qoc_print(out, "\n");
}

void qoc_csv_rows(qoc_buffer *out, const qoc_layout *layout, const double *pulse) {
  for (int64_t step = 0; step < layout->steps; step++) {
    qoc_print(out, "%.15g", (double)step * layout->dt);
    for (int k = 0; k < layout->controls; k++)
      qoc_print(out, ",%.17g", pulse[step * layout->controls + k]);
    qoc_append(out, "\n", 1);
  }
}

qoc_buffer qoc_csv_format(const qoc_layout *layout, const double *pulse) {
  qoc_buffer out = {0};
  qoc_csv_header(&out, layout);
  qoc_csv_rows(&out, layout, pulse);
  return out;
}
