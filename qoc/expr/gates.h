/* The gates of a fixed size, which expressions for gates and formulas know by name. */
#ifndef QOC_GATES_H
#define QOC_GATES_H

#include "backends/linalg/sparse.h"

typedef struct {
  const char *name;
  int size;
  ad_complex (*entry)(int64_t row, int64_t column);
} qoc_fixed_gate;

/* The table, which ends in a row without a name. */
extern const qoc_fixed_gate qoc_fixed_gates[];

/* NULL if there is none of that name. */
const qoc_fixed_gate *qoc_find_gate(const char *name);
ad_matrix *qoc_gate_matrix(const qoc_fixed_gate *gate, ad_error *error);

#endif
