#include "qoc/files/csv.h"
#include "qoc/files/printable.h"
#include <string.h>

void qoc_csv_name(qoc_buffer *out, const char *name) {
  bool guarded = strchr(QOC_FORMULA_STARTS, *name), quoted = guarded || strpbrk(name, "\",;|#\t ");
  qoc_print(out, ",%s%s", quoted ? "\"" : "", guarded ? "'" : "");
  for (; *name; name++) qoc_append(out, *name == '"' ? "\"\"" : name, 1 + (*name == '"'));
  if (quoted) qoc_append(out, "\"", 1);
}

void qoc_csv_comment(qoc_buffer *out, const char *text) {
  for (char before = ' '; *text; before = *text++) {
    int length = qoc_control_character(text, &(unsigned){0});
    bool acts = length || strchr(",;|\"", *text) || (before == ' ' && strchr("=+-@", *text));
    qoc_append(out, acts ? "?" : text, 1);
    text += AD_MAX(length, 1) - 1;
  }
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
