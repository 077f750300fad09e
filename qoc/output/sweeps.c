#include "qoc/output/sweeps.h"
#include "qoc/output/chart.h"
#include "qoc/output/evaluate.h"
#include "qoc/spec/derive.h"

enum { POINTS = 25, MOST_SWEEPS = 6 };

static void draw_sweep(qoc_buffer *out, const qoc_result *r, const qoc_resources *resources,
                       const char *name, double low, double high, ad_error *error) {
  qoc_result *sweep = NULL;
  qoc_chart chart = {"Robustness", name,   "as in the problem", "value of the term",
                     NULL,         POINTS, .logarithmic = true};
  /* The sweep reaches past the ensemble, unless that is no valid problem, as with negative rates.
   */
  for (int wide = 1; wide >= 0 && !sweep; wide--) {
    ad_error own = {0};
    chart.x_start = low - wide * (high - low) / 4;
    chart.x_step = (high - low) * (1 + 0.5 * wide) / (POINTS - 1);
    sweep = qoc_replay(qoc_problem_swept(r->spec, name, chart.x_start, chart.x_step, POINTS),
                       r->pulse, resources, &own);
    if (own.status != AD_INVALID) ad_forward_error(error, &own);
  }
  if (!sweep) return;
  QOC_FOR(const qoc_term_result, term, sweep->terms) {
    if (!term->members || chart.line_count == QOC_CHART_LINES) continue;
    chart.lines[chart.line_count++] = (qoc_line){term->spec->name, term->members, 1};
    for (int i = 0; i < POINTS; i++) chart.logarithmic &= term->members[i] > -1e-9;
  }
  qoc_draw_chart(out, &chart);
  qoc_result_free(sweep);
}

void qoc_draw_sweeps(qoc_buffer *out, const qoc_result *r, const qoc_resources *resources,
                     ad_error *error) {
  for (int i = 0, drawn = 0; i < r->spec->varied_count && drawn < MOST_SWEEPS; i++) {
    double low = INFINITY, high = -INFINITY;
    QOC_FOR(const qoc_member_spec, member, r->spec->keys.ensemble) {
      low = fmin(low, member->varied[i]);
      high = fmax(high, member->varied[i]);
    }
    if (low < high) draw_sweep(out, r, resources, r->spec->varied_names[i], low, high, error);
    drawn += low < high;
  }
}
