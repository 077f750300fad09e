#include "qoc/expr/functions.h"

const qoc_function *qoc_function_at(int index) {
  static const qoc_function *const files[] = {qoc_elementary_functions, qoc_matrix_functions,
                                              qoc_mode_functions, qoc_state_functions,
                                              qoc_gate_functions};
  for (int i = 0; i < AD_COUNT(files); i++)
    for (const qoc_function *f = files[i]; f->name; f++)
      if (index-- == 0) return f;
  return NULL;
}
