/* A problem is its JSON document, and what JSON cannot hold: matrices and callbacks. */
#ifndef QOC_PROBLEM_H
#define QOC_PROBLEM_H

#include "qoc/files/json.h"
#include "qoc/spec/attachment.h"

struct qoc_problem {
  cJSON *root;
  char *path, *folder; /* where it was loaded from, as given and as an absolute folder */
  qoc_attachment *attachments;
  int64_t attachment_count, attachment_capacity;
  qoc_maps maps;
  /* Only for problems derived from another: modes that are left out, as bits; and permission to
   * resample lists of bounds that were given for another number of steps. */
  uint64_t dropped_modes;
  bool regridded;
  ad_error error;
};

qoc_attachment *qoc_find_attachment(const qoc_problem *problem, const char *name, bool is_matrix);
/* The attachment of that name, new if need be. NULL after a failure. */
qoc_attachment *qoc_attach(qoc_problem *problem, const char *name, bool is_matrix);
/* Takes a matrix over and keeps it alive, under a name unless that is NULL. */
const ad_matrix *qoc_attach_matrix(qoc_problem *problem, const char *name, ad_matrix *matrix);

static inline bool qoc_usable(const qoc_problem *problem) {
  return problem && problem->error.status == AD_OK;
}

/* Whether the problem is usable and the argument is there; records an error if it is not. */
bool qoc_has_argument(qoc_problem *problem, const void *argument, const char *what);

#endif
