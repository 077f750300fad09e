#include "qoc/files/csv.h"
#include <string.h>

void qoc_csv_name(qoc_buffer *out, const char *name) {
  bool guarded = strchr(QOC_FORMULA_STARTS, *name), quoted = guarded || strpbrk(name, "\",;|#\t ");
  qoc_print(out, ",%s%s", quoted ? "\"" : "", guarded ? "'" : "");
  for (; *name; name++) qoc_append(out, *name == '"' ? "\"\"" : name, 1 + (*name == '"'));
  if (quoted) qoc_append(out, "\"", 1);
}

qoc_buffer qoc_csv_format(const qoc_layout *layout, const double *pulse) {
  qoc_buffer out = {0};
  qoc_print(&out, "t");
  for (int k = 0; k < layout->controls; k++) qoc_csv_name(&out, layout->names[k]);
  for (int64_t step = 0; step < layout->steps; step++) {
    qoc_print(&out, "\n%.15g", (double)step * layout->dt);
    for (int k = 0; k < layout->controls; k++)
      qoc_print(&out, ",%.17g", pulse[step * layout->controls + k]);
  }
  qoc_print(&out, "\n");
  return out;
}
