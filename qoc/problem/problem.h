/* A problem is its JSON document, and what JSON cannot hold: matrices and callbacks. */
#ifndef QOC_PROBLEM_H
#define QOC_PROBLEM_H

#include "backends/linalg/sparse.h"
#include "qoc/files/json.h"
#include "qoc/qoc.h"

enum {
  QOC_MAX_DIMENSION = 1 << 24,
  QOC_MAX_STEPS = 10000000,
  QOC_MAX_MODES = 64,
  QOC_MAX_ITEMS = 4096,
  QOC_MAX_FREE = 64
};

/* Something known by name: a matrix, or a custom cost. */
typedef struct {
  char *name; /* NULL for a matrix that is only kept alive */
  ad_matrix *matrix;
  qoc_cost_kind kind;
  ad_observer cost, reduction;
} qoc_attachment;

struct qoc_problem {
  cJSON *root;
  char *path, *folder; /* where it was loaded from, as given and as an absolute folder */
  qoc_attachment *attachments;
  int64_t attachment_count, attachment_capacity;
  ad_observer pulse_map, response;
  ad_array *map_guess;
  /* Only for problems derived from another: modes that are left out, as bits; and permission to
   * resample lists of bounds that were given for another number of steps. */
  uint64_t dropped_modes;
  bool regridded;
  ad_error error;
};

qoc_attachment *qoc_find_attachment(const qoc_problem *problem, const char *name, bool is_matrix);
/* The attachment of that name, new if need be. NULL after a failure. */
qoc_attachment *qoc_attach(qoc_problem *problem, const char *name, bool is_matrix);
/* The path of a file that the problem refers to, for free(). */
char *qoc_resolve_path(const qoc_problem *problem, const char *path, ad_error *error);
/* The problem as a file that stands alone. */
qoc_buffer qoc_problem_format(const qoc_problem *problem);
uint64_t qoc_matrix_hash(const ad_matrix *matrix);

static inline bool qoc_usable(const qoc_problem *problem) {
  return problem && problem->error.status == AD_OK;
}

/* Checks keys, types and ranges. What depends on the physics is checked as a model is built. */
bool qoc_validate(const qoc_problem *problem, ad_error *error);
/* Put the file, the key and the line in front of a new or a recorded error. Both return false. */
bool qoc_refuse(const qoc_problem *problem, const cJSON *node, ad_error *error, const char *format,
                ...) AD_PRINTF(4, 5);
bool qoc_locate(const qoc_problem *problem, const cJSON *node, ad_error *error);

#endif
