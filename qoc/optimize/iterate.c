#include "qoc/optimize/iterate.h"
#include "qoc/optimize/subproblems.h"
#include <stdlib.h>

bool qoc_open_run(qoc_run *r, qoc_model *whole, int64_t start) {
  const qoc_optimizer_spec *optimizer = &whole->spec->keys.optimizer;
  /* The first start has the problem's own seed. The others' are hashed, so that the runs of
   * neighbouring seeds share no start. */
  int64_t pair[] = {optimizer->seed, start};
  *r = (qoc_run){.whole = whole,
                 .start = start,
                 .seed = start ? ad_hash(0, pair, sizeof pair) : (uint64_t)optimizer->seed,
                 .bracket = {whole->grid.duration, optimizer->shortest.min}};
  return qoc_search_init(&r->search, optimizer->method, whole->terms.count, r->seed, &r->notes,
                         &r->error);
}

void qoc_close_run(qoc_run *r) {
  qoc_close_subproblem(r);
  qoc_search_free(&r->search);
  free(r->kept);
  free(r->kept_coefficients.values);
  free(r->history);
  *r = (qoc_run){0};
}

double *qoc_add_history_row(qoc_run *r) {
  int64_t columns = qoc_history_columns(r);
  return ad_reserve(&r->history, &r->history_capacity, (r->iterations + 1) * columns,
                    sizeof(double), &r->error)
             ? r->history + r->iterations++ * columns
             : NULL;
}

static void record(qoc_run *r) {
  double *row = qoc_add_history_row(r);
  if (!row) return;
  row[0] = qoc_search_cost(&r->search);
  for (int i = 0; i < r->whole->terms.count; i++) row[i + 1] = r->search.readings[i].value;
  r->subproblem_iterations++;
  r->row_notes = r->notes;
  *r->notes.text = 0;
}

void qoc_iterate(qoc_run *r) {
  if (r->subproblem_iterations > qoc_iteration_limit(r)) {
    qoc_end_subproblem(r, QOC_OUT_OF_ITERATIONS);
    return;
  }
  qoc_outcome outcome = qoc_minimizer_step(&r->search.minimizer);
  if (outcome == QOC_FAILED && qoc_purpose_of(r) == QOC_FOR_STAGE)
    ad_blame(&r->error, "in optimizer.stages[%lld]", (long long)r->subproblem);
  if (outcome == QOC_STEPPED) record(r);
  qoc_stop verdict = r->error.status ? QOC_RUNNING_ON : qoc_steer(&r->search, outcome);
  if (verdict) qoc_end_subproblem(r, verdict);
}
