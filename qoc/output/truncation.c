/* Replaying a pulse with more levels. Modes of two levels are taken to be true qubits. */
#include "qoc/output/result.h"
#include "qoc/problem/derive.h"
#include <stdlib.h>
#include <string.h>

static void enlarge(qoc_problem *p, cJSON *levels, qoc_buffer *flag, ad_error *error) {
  QOC_EACH(mode, qoc_usable(p) ? qoc_key(p->root, "modes") : NULL) {
    int64_t count = (int64_t)qoc_number_or(mode, "levels", 0);
    if (count < 3) continue;
    count += AD_MAX(1, count / 10);
    qoc_change_levels(p, mode, count);
    qoc_put_number(levels, qoc_name_of(mode), (double)count, error);
    qoc_print(flag, "%s%s=%lld", flag->size ? "," : "", qoc_name_of(mode), (long long)count);
  }
}

static void compare(qoc_result *r, const qoc_result *larger, cJSON *check, const char *flag,
                    ad_error *error) {
  cJSON *terms = qoc_put_object(check, "terms", error);
  const cJSON *costs = qoc_key(r->problem->root, "costs");
  bool moved = false;
  QOC_EACH(term, qoc_key(larger->root, "terms")) {
    const cJSON *cost = cJSON_GetArrayItem(costs, qoc_index_of(costs, term->string));
    const char *type = qoc_text_or(cost, "type", "infidelity");
    if (strcmp(type, "infidelity") != 0 && strcmp(type, "speed") != 0 &&
        strcmp(type, "observable") != 0)
      continue;
    qoc_put_number(terms, term->string, term->valuedouble, error);
    double before = qoc_number_or(qoc_key(r->root, "terms"), term->string, term->valuedouble);
    if (fabs(term->valuedouble - before) <=
        0.1 * fmax(fabs(before), qoc_number_or(cost, "below", 1e-6)))
      continue;
    moved = true;
    char *text = qoc_format(
        error, "with levels %s, %s moves from %.3g to %.3g: add levels, or forbid the top ones",
        flag, term->string, before, term->valuedouble);
    if (text) qoc_put_text(qoc_key(r->root, "warnings"), NULL, text, error);
    free(text);
  }
  qoc_json_put(check, "moved", cJSON_CreateBool(moved), error);
}

bool qoc_check_truncation(qoc_result *r, const qoc_options *options, ad_error *error) {
  if (!r) return ad_fail(error, AD_INVALID, "the result is NULL");
  if (qoc_key(r->root, "truncation")) return true;
  ad_error own = {0}, replay = {0};
  qoc_problem *p = qoc_problem_copy(r->problem);
  cJSON *check = qoc_put_object(r->root, "truncation", &own);
  qoc_buffer flag = {0};
  enlarge(p, qoc_put_object(check, "levels", &own), &flag, &own);
  if (ad_forward_error(&own, qoc_problem_error(p)) && flag.failed) ad_out_of_memory(&own, 1);
  if (flag.size && !own.status) {
    qoc_drop_custom_terms(p, true, false);
    bool any_left = !qoc_key(p->root, "costs") || qoc_first(qoc_key(p->root, "costs"));
    qoc_result *larger =
        any_left ? qoc_replay(qoc_problem_copy(p), r->pulse, options, &replay) : NULL;
    if (larger)
      compare(r, larger, check, flag.data, &own);
    else if (!any_left)
      qoc_put_text(check, "skipped", "every term is a custom one", &own);
    else if (replay.status == AD_INVALID)
      qoc_put_text(check, "skipped", "the problem's matrices or states fix its dimension", &own);
    else
      ad_forward_error(&own, &replay);
    qoc_result_free(larger);
  }
  qoc_problem_free(p);
  free(flag.data);
  if (own.status) cJSON_DeleteItemFromObjectCaseSensitive(r->root, "truncation");
  return ad_forward_error(error, &own) && qoc_refresh(r, error);
}
