/* What every example does with its problem: optimise it, and print the outcome. */
#ifndef EXAMPLES_RUN_H
#define EXAMPLES_RUN_H

#include <qoctape/qoc.h>
#include <stdio.h>

/* Frees the problem. `out` is a folder for the pulse and the report, or NULL. Returns the exit
 * status: 0 only if every requirement is met. */
static inline int run(qoc_problem *problem, const char *out) {
  ad_error error = {0};
  qoc_result *result = qoc_optimize(problem, &(qoc_options){.out = out}, &error);
  if (result) fputs(qoc_result_summary(result), stdout);
  if (error.status) fprintf(stderr, "%s\n", error.message);
  int status = error.status ? 2 : !qoc_result_met(result);
  qoc_result_free(result);
  qoc_problem_free(problem);
  return status;
}

#endif
