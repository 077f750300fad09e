/* Figures of robustness: one constant varies while the others keep their nominal values. */
#include "qoc/output/figures.h"
#include <stdlib.h>

enum { POINTS = 25, MOST_SWEEPS = 6 };

static qoc_problem *swept(const qoc_model *m, const char *name, double start, double step) {
  qoc_problem *p = qoc_problem_copy(m->problem);
  if (!qoc_usable(p)) return p;
  cJSON *ensemble = qoc_json_put(p->root, "ensemble", cJSON_CreateArray(), &p->error);
  for (int i = 0; i < POINTS; i++) {
    cJSON *constants =
        qoc_put_object(qoc_put_object(ensemble, NULL, &p->error), "constants", &p->error);
    QOC_EACH(own, m->members->constants)
      if (!qoc_key(qoc_key(p->root, "constants"), own->string))
        qoc_put_number(constants, own->string, own->valuedouble, &p->error);
    qoc_put_number(constants, name, start + i * step, &p->error);
  }
  return p;
}

static void draw_sweep(qoc_buffer *out, const qoc_model *m, const double *pulse, const char *name,
                       double low, double high, ad_error *error) {
  qoc_result *r = NULL;
  qoc_chart chart = {"Robustness", name,   "as in the problem", "value of the term",
                     NULL,         POINTS, .logarithmic = true};
  /* The sweep reaches past the ensemble, unless that is no valid problem, as with negative rates.
   */
  for (int wide = 1; wide >= 0 && !r; wide--) {
    ad_error own = {0};
    chart.x_start = low - wide * (high - low) / 4;
    chart.x_step = (high - low) * (1 + 0.5 * wide) / (POINTS - 1);
    r = qoc_replay(swept(m, name, chart.x_start, chart.x_step), pulse, &m->options, &own);
    if (own.status != AD_INVALID) ad_forward_error(error, &own);
  }
  if (!r) return;
  double values[QOC_CHART_LINES][POINTS] = {{0}};
  QOC_EACH(term, qoc_key(r->root, "members")) {
    if (chart.line_count == QOC_CHART_LINES) break;
    double *at = values[chart.line_count];
    chart.lines[chart.line_count++] = (qoc_line){term->string, at, 1};
    QOC_EACH(value, term) {
      *at++ = value->valuedouble;
      chart.logarithmic &= value->valuedouble > -1e-9;
    }
  }
  qoc_draw_chart(out, &chart);
  qoc_result_free(r);
}

void qoc_draw_sweeps(qoc_buffer *out, const qoc_model *m, const double *pulse, ad_error *error) {
  int drawn = 0;
  for (int i = 0; i < m->member_count; i++)
    QOC_EACH(constant, m->members[i].constants) {
      double nominal = qoc_number_or(qoc_key(qoc_root(m), "constants"), constant->string,
                                     constant->valuedouble),
             low = INFINITY, high = -INFINITY;
      bool seen = false;
      for (int k = 0; k < m->member_count; k++) {
        double value = qoc_number_or(m->members[k].constants, constant->string, nominal);
        seen |= k < i && qoc_key(m->members[k].constants, constant->string);
        low = fmin(low, value);
        high = fmax(high, value);
      }
      if (!seen && low < high && drawn++ < MOST_SWEEPS)
        draw_sweep(out, m, pulse, constant->string, low, high, error);
    }
}
