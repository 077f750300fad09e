#include "qoc/optimize/stages.h"
#include "qoc/problem/derive.h"
#include <stdlib.h>
#include <string.h>

bool qoc_check_stage(const qoc_model *m, const cJSON *stage, ad_error *error) {
  const cJSON *modes = qoc_key(qoc_root(m), "modes"), *controls = qoc_key(qoc_root(m), "controls");
  QOC_EACH(name, qoc_key(stage, "modes"))
    if (qoc_index_of(modes, name->valuestring) < 0)
      qoc_refuse(m->problem, name, error, "there is no such mode");
  QOC_EACH(item, qoc_key(stage, "levels"))
    if (qoc_index_of(modes, item->string) < 0)
      qoc_refuse(m->problem, item, error, "there is no such mode");
  QOC_EACH(item, qoc_key(stage, "copy"))
    if (qoc_index_of(controls, item->string) < 0 || qoc_index_of(controls, item->valuestring) < 0)
      qoc_refuse(m->problem, item, error, "there is no such control");
  if (qoc_key(stage, "steps") && m->problem->map_guess)
    qoc_refuse(m->problem, qoc_key(stage, "steps"), error, "a pulse map fixes the number of steps");
  return !error->status;
}

/* A stage's "below" takes the place of every requirement, and applies to the infidelity. */
static void replace_requirements(qoc_problem *p, double below) {
  if (!qoc_key(p->root, "costs")) qoc_add_cost(p, "infidelity", NULL, NULL, 1);
  QOC_EACH(cost, qoc_key(p->root, "costs")) {
    bool is_infidelity = !strcmp(qoc_text_or(cost, "type", ""), "infidelity");
    cJSON_DeleteItemFromObjectCaseSensitive(cost, "below");
    cJSON_DeleteItemFromObjectCaseSensitive(cost, "peak_below");
    if (is_infidelity)
      qoc_json_put(cost, "below", qoc_json_number(below), &p->error);
    else if (cJSON_IsString(qoc_key(cost, "weight")))
      qoc_json_put(cost, "weight", qoc_json_number(0), &p->error);
  }
}

void qoc_apply_stage(qoc_problem *p, const cJSON *stage) {
  const cJSON *kept = qoc_key(stage, "modes"), *steps = qoc_key(stage, "steps");
  int index = 0;
  QOC_EACH(mode, qoc_key(p->root, "modes")) {
    const cJSON *levels = qoc_key(qoc_key(stage, "levels"), qoc_name_of(mode));
    bool stays = !kept;
    QOC_EACH(name, kept) stays |= !strcmp(name->valuestring, qoc_name_of(mode));
    if (levels) qoc_change_levels(p, mode, (int64_t)levels->valuedouble);
    if (!stays) qoc_json_put(mode, "levels", qoc_json_number(1), &p->error);
    p->dropped_modes |= (uint64_t)!stays << index++;
  }
  if (steps) qoc_change_grid(p, qoc_number_or(p->root, "duration", 0), (int64_t)steps->valuedouble);
  if (qoc_key(stage, "below")) replace_requirements(p, qoc_number_or(stage, "below", 0));
}

bool qoc_copy_controls(const qoc_model *m, const cJSON *stage, double *pulse, ad_error *error) {
  const cJSON *controls = qoc_key(qoc_root(m), "controls");
  int64_t count = m->steps * m->control_count;
  double *before = AD_NEW(double, count, error);
  if (!before) return false;
  memcpy(before, pulse, (size_t)count * sizeof *pulse);
  QOC_EACH(item, qoc_key(stage, "copy")) {
    int to = qoc_index_of(controls, item->string), from = qoc_index_of(controls, item->valuestring);
    for (int64_t row = 0; row < count; row += m->control_count)
      pulse[row + to] = before[row + from];
  }
  free(before);
  return true;
}
