#include "qoc/problem/derive.h"
#include <string.h>

void qoc_change_levels(qoc_problem *p, cJSON *mode, int64_t levels) {
  cJSON *goal = qoc_key(p->root, "goal");
  if (qoc_key(goal, "gate") && !qoc_key(goal, "subspace")) {
    cJSON *subspace = qoc_json_put(goal, "subspace", cJSON_CreateArray(), &p->error);
    QOC_EACH(each, qoc_key(p->root, "modes"))
      qoc_json_put(subspace, NULL, qoc_json_number(qoc_number_or(each, "levels", 1)), &p->error);
  }
  qoc_json_put(mode, "levels", qoc_json_number((double)levels), &p->error);
}

void qoc_change_grid(qoc_problem *p, double duration, int64_t steps) {
  double old_rate = qoc_number_or(p->root, "steps", 1) / qoc_number_or(p->root, "duration", 1);
  QOC_EACH(control, qoc_key(p->root, "controls")) {
    cJSON *filter = qoc_key(control, "filter");
    if (qoc_key(filter, "taps") && !qoc_key(filter, "rate"))
      qoc_json_put(filter, "rate", qoc_json_number(old_rate), &p->error);
  }
  qoc_set_number(p, "duration", duration);
  qoc_set_number(p, "steps", (double)steps);
  p->regridded = true;
}

void qoc_drop_custom_terms(qoc_problem *p, bool of_states, bool of_pulse) {
  cJSON *costs = qoc_key(p->root, "costs");
  for (cJSON *cost = qoc_first(costs), *next; cost; cost = next) {
    next = cost->next;
    const qoc_attachment *custom = qoc_find_attachment(p, qoc_name_of(cost), false);
    if (custom && (custom->kind == QOC_PULSE ? of_pulse : of_states))
      cJSON_Delete(cJSON_DetachItemViaPointer(costs, cost));
  }
}

void qoc_drop_pulse_map(qoc_problem *p) { qoc_set_pulse_map(p, 0, NULL, NULL, NULL); }

void qoc_settle_free(qoc_problem *p, const double *values) {
  QOC_EACH(item, qoc_key(p->root, "free")) {
    const cJSON *low = qoc_key(item, "bounds")->child;
    const char *name = qoc_name_of(item);
    double value = fmin(fmax(*values++, low->valuedouble), low->next->valuedouble);
    qoc_json_put(strcmp(name, "duration") != 0 ? qoc_key(p->root, "constants") : p->root, name,
                 qoc_json_number(value), &p->error);
  }
}

void qoc_resample(const double *from, int64_t from_steps, int64_t controls, double ratio,
                  double *to, int64_t to_steps) {
  const double slack = 1e-9; /* edges that differ by round-off are the same edge */
  memset(to, 0, (size_t)(to_steps * controls) * sizeof *to);
  for (int64_t j = 0; j < to_steps; j++) {
    double start = (double)j * ratio, end = (double)(j + 1) * ratio;
    for (int64_t i = (int64_t)(start + slack); i < from_steps && (double)i < end - slack; i++) {
      double share = (fmin(end, (double)i + 1) - fmax(start, (double)i)) / ratio;
      for (int64_t k = 0; k < controls; k++)
        to[j * controls + k] += (share > 1 - slack ? 1 : share) * from[i * controls + k];
    }
  }
}
