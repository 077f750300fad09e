/* A problem is its JSON document, and what JSON cannot hold: matrices and callbacks. */
#ifndef QOC_PROBLEM_H
#define QOC_PROBLEM_H

#include "qoc/expr/space.h"
#include "qoc/files/json.h"
#include "qoc/spec/attachment.h"

struct qoc_problem {
  cJSON *root;
  char *path, *folder; /* where it was loaded from, as given and as an absolute folder */
  qoc_attachment *attachments;
  int64_t attachment_count, attachment_capacity;
  qoc_maps maps;
  /* Only for problems derived from another: modes that are left out, as bits; and the levels that
   * each mode has gained. */
  uint64_t dropped_modes;
  int64_t added_levels[QOC_MAX_MODES];
  ad_error error;
};

qoc_attachment *qoc_find_attachment(const qoc_problem *problem, const char *name, bool is_matrix);
/* The attachment of that name, new if need be. NULL after a failure. */
qoc_attachment *qoc_attach(qoc_problem *problem, const char *name, bool is_matrix);
/* Takes a matrix over and keeps it alive, under a name unless that is NULL. */
const ad_matrix *qoc_attach_matrix(qoc_problem *problem, const char *name, ad_matrix *matrix);

/* A copy of the document that also names the functions which it lacks, so that nobody replays it
 * without them. */
cJSON *qoc_problem_document(const qoc_problem *problem, ad_error *error);

static inline bool qoc_usable(const qoc_problem *problem) {
  return problem && problem->error.status == AD_OK;
}

/* Whether the problem is usable and the argument is there; records an error if it is not. */
bool qoc_has_argument(qoc_problem *problem, const void *argument, const char *what);

#endif
