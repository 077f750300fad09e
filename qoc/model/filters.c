/* Between what is played and what the system sees: transfer functions, and a user's response. */
#include "ops/toolkit.h"
#include "qoc/model/model.h"

/* A Gaussian is cut where it has fallen below round-off. */
#define GAUSSIAN_REACH 8.5

/* A tap between two steps is shared by them, which is the mean of the delayed pulse over a step. */
static void read_taps(const qoc_model *m, qoc_scope *scope, qoc_control *c, const cJSON *filter) {
  const cJSON *taps = qoc_key(filter, "taps"), *rate = qoc_key(filter, "rate");
  if (m->free_duration >= 0)
    QOC_REFUSE(scope, filter,
               "a free duration would move the taps; use optimizer.shortest with a \"rate\" here");
  double spacing = rate ? 1 / (rate->valuedouble * m->dt) : 1, index = 0;
  int64_t length =
      (int64_t)fmin((double)m->steps, (cJSON_GetArraySize(taps) - 1) * fmin(spacing, 1e9) + 2);
  c->taps = ad_array_zeros((ad_type){AD_REAL, 1, {length}}, scope->error);
  QOC_EACH(tap, c->taps ? taps : NULL) {
    double delay = index++ * fmin(spacing, 1e9), whole = floor(delay + 1e-9),
           late = fmax(0, delay - whole);
    if (whole < (double)length)
      c->taps->tensor.data[(int64_t)whole] += (1 - late) * tap->valuedouble;
    if (whole + 1 < (double)length)
      c->taps->tensor.data[(int64_t)whole + 1] += late * tap->valuedouble;
  }
}

/* Keeps each tap's exponent, so that a free duration can scale it. */
static void read_gaussian(const qoc_model *m, qoc_scope *scope, qoc_control *c,
                          const cJSON *bandwidth) {
  c->sigma = fmax(1e-3, sqrt(log(2)) / (m->radians * bandwidth->valuedouble * m->dt));
  const cJSON *free_duration = cJSON_GetArrayItem(qoc_key(qoc_root(m), "free"), m->free_duration);
  double widest =
      c->sigma *
      (free_duration ? m->duration / qoc_key(free_duration, "bounds")->child->valuedouble : 1);
  if (widest > 4 * (double)m->steps) {
    QOC_REFUSE(scope, bandwidth,
               "is so narrow that the filter's response is far longer than the pulse");
    return;
  }
  int64_t reach = (int64_t)ceil(GAUSSIAN_REACH * widest);
  c->taps = ad_array_zeros((ad_type){AD_REAL, 1, {2 * reach + 1}}, scope->error);
  for (int64_t j = -reach; c->taps && j <= reach; j++)
    c->taps->tensor.data[j + reach] = -0.5 * pow((double)j / c->sigma, 2);
}

bool qoc_build_filters(qoc_model *m, qoc_scope *scope) {
  qoc_control *c = m->controls;
  QOC_EACH(node, qoc_key(qoc_root(m), "controls")) {
    const cJSON *filter = qoc_key(node, "filter"), *bandwidth = qoc_key(filter, "bandwidth");
    if (bandwidth)
      read_gaussian(m, scope, c, bandwidth);
    else if (filter)
      read_taps(m, scope, c, filter);
    c++;
  }
  return qoc_scope_ok(scope);
}

static ad_var filtered(const qoc_model *m, const qoc_control *c, ad_var column, ad_var free) {
  if (!c->taps) return column;
  ad_var taps = ad_use(column.tape, c->taps);
  int64_t center = 0;
  if (c->sigma > 0) {
    taps = ad_exp(m->free_duration >= 0 ? ad_mul(taps, ad_abs2(qoc_stretch(m, free))) : taps);
    taps = ad_div(taps, ad_sum(taps));
    center = ad_size(c->taps->tensor.type) / 2;
  }
  return ad_slice(ad_convolve(column, taps, 0), 0, center, center + m->steps);
}

ad_var qoc_record_drive(const qoc_model *m, ad_var pulse, ad_var free) {
  bool any = false;
  for (int k = 0; k < m->control_count; k++) any |= m->controls[k].taps != NULL;
  ad_var drive = pulse;
  for (int k = 0; any && k < m->control_count; k++) {
    ad_var column = filtered(m, &m->controls[k], ad_slice(pulse, 1, k, k + 1), free);
    drive = k ? ad_concat(drive, column, 1) : column;
  }
  return m->problem->response.function ? qoc_call_user("the response", m->problem->response, drive,
                                                       AD_SHAPE(m->steps, m->control_count))
                                       : drive;
}
