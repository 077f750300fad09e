/* The files that were read, which no output may replace. */
#ifndef QOC_INPUTS_H
#define QOC_INPUTS_H

#include "qoc/files/path.h"
#include "qoc/qoc.h"

/* Any may be NULL. */
typedef struct {
  const qoc_problem *problem;
  const qoc_pulse_file *pulse;
  const char *parameters;
} qoc_input_files;

qoc_input_files qoc_inputs_of(const qoc_result *result);

typedef enum {
  QOC_NO_ROLE,
  QOC_AS_MATRIX,
  QOC_AS_PROBLEM,
  QOC_AS_PULSE,
  QOC_AS_PARAMETERS
} qoc_role;
/* Such as "the pulse". */
const char *qoc_role_name(qoc_role role);
/* What the file at `path` was read as, by whatever name. */
qoc_role qoc_role_of(qoc_input_files inputs, const char *path);
/* Refuses a path that has a role. `output` is like "the gradient". */
bool qoc_spare_inputs(qoc_input_files inputs, const char *path, const char *output,
                      ad_error *error);

#endif
