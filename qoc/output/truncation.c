#include "qoc/output/truncation.h"
#include "qoc/files/text.h"
#include "qoc/output/evaluate.h"
#include "qoc/spec/derive.h"
#include "qoc/spec/names.h"
#include <stdlib.h>

/* Gives the new levels, and those that changed as the command's flag would say them. */
static char *enlarge(const qoc_space *space, int64_t *levels, ad_error *error) {
  qoc_buffer flag = {0};
  for (int mode = 0; mode < space->count; mode++) {
    levels[mode] = space->levels[mode];
    if (levels[mode] < 3) continue;
    levels[mode] += AD_MAX(1, levels[mode] / 10);
    qoc_print(&flag, "%s%s=%lld", flag.size ? "," : "", space->names[mode],
              (long long)levels[mode]);
  }
  return qoc_take(&flag, error);
}

static void compare(qoc_result *r, const qoc_result *larger, const char *flag, ad_error *error) {
  r->truncation.compared = true;
  QOC_FOR(qoc_term_result, t, r->terms) {
    int same = qoc_find_name(larger->spec->term_names, larger->terms.count, t->spec->name);
    t->was_enlarged = t->tests_truncation && same >= 0;
    if (!t->was_enlarged) continue;
    t->enlarged = larger->terms.items[same].value;
    double floor = isinf(t->spec->below) ? 1e-6 : t->spec->below;
    if (fabs(t->enlarged - t->value) <= 0.1 * fmax(fabs(t->value), floor)) continue;
    r->truncation.moved = true;
    qoc_warn(&r->warnings, error,
             "with levels %s, %s moves from %.3g to %.3g: add levels, or forbid the top ones", flag,
             t->spec->name, t->value, t->enlarged);
  }
}

static void replay(qoc_result *r, const char *flag, const qoc_resources *resources,
                   ad_error *error) {
  bool any_left = false;
  QOC_FOR(const qoc_term_result, t, r->terms)
    any_left |= !t->spec->custom || t->spec->custom->kind == QOC_PULSE;
  if (!any_left) {
    r->truncation.skipped = "every term is a custom one";
    return;
  }
  ad_error own = {0};
  qoc_result *larger =
      qoc_replay(qoc_problem_with_levels(r->spec, r->truncation.levels), r->pulse, resources, &own);
  if (larger)
    compare(r, larger, flag, error);
  else if (own.status == AD_INVALID)
    r->truncation.skipped = "the problem's matrices or states fix its dimension";
  else
    ad_forward_error(error, &own);
  qoc_result_free(larger);
}

bool qoc_test_truncation(qoc_result *r, const qoc_resources *resources, ad_error *error) {
  if (!r) return ad_fail(error, AD_INVALID, "the result is NULL");
  if (r->truncation.checked) return true;
  ad_error own = {0};
  r->truncation.checked = true;
  char *flag = enlarge(&r->spec->scope.space, r->truncation.levels, &own);
  if (flag && *flag) replay(r, flag, resources, &own);
  free(flag);
  if (!own.status && qoc_refresh(r, &own)) return true;
  r->truncation = (qoc_truncation){0};
  QOC_FOR(qoc_term_result, t, r->terms) t->was_enlarged = false;
  return ad_forward_error(error, &own);
}
