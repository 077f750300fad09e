/* What is optimised: the parameters behind each control, with their bounds and units. */
#include "backends/propagate/generator.h"
#include "qoc/model/model.h"
#include <stdlib.h>
#include <string.h>

static void read_bound(const qoc_model *m, qoc_scope *scope, const cJSON *node, double none,
                       double *out) {
  int64_t given = cJSON_GetArraySize(node), j = 0, index = 0;
  scope->time_used = false;
  if (!node || cJSON_IsNull(node))
    for (; j < m->steps; j++) out[j] = none;
  else if (!cJSON_IsArray(node))
    qoc_sample_real(scope, node, m->steps, m->dt, out);
  else if (given != m->steps && !(m->problem->regridded && given))
    QOC_REFUSE(scope, node, "has %lld values, but the problem has %lld steps", (long long)given,
               (long long)m->steps);
  else
    QOC_EACH(item, node) {
      for (index++; j < m->steps && (2 * j + 1) * given < 2 * index * m->steps; j++)
        out[j] = item->valuedouble;
    }
  if (scope->time_used && m->free_duration >= 0)
    QOC_REFUSE(scope, node,
               "t is not fixed while the duration is free; list a bound for each step");
}

/* The largest modulus that the bounds allow at every step. */
static double symmetric_bound(const qoc_model *m, int k) {
  double radius = INFINITY;
  for (int64_t j = k * m->steps; j < (k + 1) * m->steps; j++)
    radius = fmin(radius, fmin(-m->pulse_low[j], m->pulse_high[j]));
  return radius;
}

static void read_carriers(qoc_model *m, qoc_scope *scope, qoc_control *c, const cJSON *list) {
  int count = cJSON_GetArraySize(list), at = 0;
  c->envelopes = 2 * count;
  c->frequencies = ad_array_zeros((ad_type){AD_REAL, 2, {count, 1}}, scope->error);
  if (!c->frequencies) return;
  QOC_EACH(item, list) {
    double frequency = qoc_real_at(scope, item), phase = fabs(frequency) * m->radians * m->dt;
    c->frequencies->tensor.data[at++] = frequency * m->radians;
    if (phase > AD_PI / 4)
      qoc_warn(m, scope->error,
               "the time grid is too coarse for the carrier at %g: it has %.2g steps a period; "
               "take at least 8",
               frequency, 2 * AD_PI / phase);
  }
}

static void read_control(qoc_model *m, qoc_scope *scope, int k, const cJSON *node) {
  const cJSON *bounds = qoc_key(node, "bounds"), *shape = qoc_key(node, "shape"),
              *carriers = qoc_key(node, "carriers");
  double *low = m->pulse_low + k * m->steps, *high = m->pulse_high + k * m->steps;
  read_bound(m, scope, qoc_first(bounds), -INFINITY, low);
  read_bound(m, scope, bounds ? bounds->child->next : NULL, INFINITY, high);
  for (int64_t j = 0; j < m->steps && qoc_scope_ok(scope); j++)
    if (low[j] > high[j])
      QOC_REFUSE(scope, bounds, "the bounds are reversed: %g to %g at step %lld", low[j], high[j],
                 (long long)j);
  qoc_control *c = &m->controls[k];
  *c = (qoc_control){.envelopes = 1,
                     .partner = -1,
                     .radius = INFINITY,
                     .convex = strcmp(qoc_text_or(shape, "type", ""), "fourier") != 0};
  if (shape && qoc_scope_ok(scope)) c->basis = qoc_shape_basis(m, scope, shape);
  c->count = c->basis ? c->basis->csr.columns : m->steps;
  if (carriers) read_carriers(m, scope, c, carriers);
  if (carriers || !c->convex) c->radius = symmetric_bound(m, k);
  bool pinned = cJSON_IsTrue(qoc_key(shape, "zero_ends"));
  if (c->radius <= 0 || (pinned && symmetric_bound(m, k) < 0))
    QOC_REFUSE(scope, bounds,
               "with this shape, the bounds must have zero between them at every step");
}

static void read_pair(qoc_model *m, qoc_scope *scope, const cJSON *pair) {
  const cJSON *controls = qoc_key(qoc_root(m), "controls"), *names = qoc_key(pair, "controls");
  int both[2] = {qoc_index_of(controls, names->child->valuestring),
                 qoc_index_of(controls, names->child->next->valuestring)};
  if (both[0] < 0 || both[1] < 0 || both[0] == both[1]) {
    QOC_REFUSE(scope, names, "must name two different controls");
    return;
  }
  const cJSON *shape = qoc_key(cJSON_GetArrayItem(controls, both[0]), "shape"),
              *other = qoc_key(cJSON_GetArrayItem(controls, both[1]), "shape");
  if ((shape || other) && !cJSON_Compare(shape, other, true))
    QOC_REFUSE(scope, names, "the two controls must have the same shape");
  double radius = fmin(qoc_number_or(pair, "max", 0),
                       fmin(m->controls[both[0]].radius, m->controls[both[1]].radius));
  for (int i = 0; i < 2; i++) {
    qoc_control *c = &m->controls[both[i]];
    if (c->partner >= 0 || c->frequencies || symmetric_bound(m, both[i]) < 0)
      QOC_REFUSE(scope, names,
                 "a paired control must be in one pair, without carriers, and allowed to be zero");
    c->partner = both[1 - i];
    c->radius = radius;
  }
}

/* A power of two, so that scaled bounds are exact. */
static double unit_near(double size) { return ldexp(1, ilogb(fmin(fmax(size, 1e-100), 1e100))); }

/* The size of a control that matters: half its range, unless that is wide open. */
static double natural_size(qoc_model *m, int k) {
  const qoc_member *member = m->members;
  double norm = 0, half = 0;
  for (int64_t i = 0; i < member->piece_count; i++) {
    const ad_term_bounds *b = &member->generator->bounds[i + 1];
    if (member->pieces[i].control == k && member->pieces[i].free_parameter < 0)
      norm = fmax(norm, (b->high - b->low) / (m->open ? 4 : 2) + b->skew);
  }
  for (int64_t j = k * m->steps; j < (k + 1) * m->steps; j++)
    half = fmax(half, m->pulse_high[j] / 2 - m->pulse_low[j] / 2);
  half = fmin(half, m->controls[k].radius);
  if (half > 0 && half * norm * m->dt < 30) return half;
  return norm > 0 ? 5 / (norm * m->duration) : isfinite(half) && half > 0 ? half : 1;
}

static void bound_parameters(qoc_model *m, qoc_scope *scope, int k) {
  qoc_control *c = &m->controls[k];
  double size = natural_size(m, k) / sqrt(c->envelopes * (c->convex ? 1 : (double)c->count)),
         unit = unit_near(size);
  double *low = m->low + c->offset, *high = m->high + c->offset;
  c->spread = 0.1 * size;
  for (int64_t i = 0; i < c->count * c->envelopes; i++) m->units->tensor.data[c->offset + i] = unit;
  if (!c->convex || c->frequencies) return;
  for (int64_t i = 0; i < (c->basis ? c->basis->csr.count : m->steps); i++) {
    int64_t step = k * m->steps + (c->basis ? c->basis->csr.row[i] : i),
            at = c->basis ? c->basis->csr.column[i] : i;
    /* A bound that the pair's modulus already implies would only get in the way. */
    if (m->pulse_low[step] > -c->radius) low[at] = fmax(low[at], m->pulse_low[step] / unit);
    if (m->pulse_high[step] < c->radius) high[at] = fmin(high[at], m->pulse_high[step] / unit);
    if (low[at] > high[at])
      QOC_REFUSE(scope, cJSON_GetArrayItem(qoc_key(qoc_root(m), "controls"), k),
                 "the bounds change too fast for this shape");
  }
}

static bool lay_out(qoc_model *m, qoc_scope *scope) {
  const ad_array *custom = m->problem->map_guess;
  m->plain = !custom;
  for (qoc_control *c = m->controls; !custom && c < m->controls + m->control_count; c++) {
    c->offset = m->parameter_count;
    m->parameter_count += c->count * c->envelopes;
    m->plain &= !c->basis && !c->frequencies && c->partner < 0;
  }
  if (custom) m->parameter_count = ad_size(custom->tensor.type);
  int64_t shaping = m->parameter_count, count = m->parameter_count += m->free_count;
  m->low = AD_NEW(double, 2 * count, scope->error);
  m->units = ad_array_zeros((ad_type){AD_REAL, 1, {count}}, scope->error);
  if (!m->low || !m->units) return false;
  m->high = m->low + count;
  for (int64_t i = 0; i < count; i++) {
    m->low[i] = -(m->high[i] = INFINITY);
    m->units->tensor.data[i] = 1;
  }
  for (int k = 0; !custom && k < m->control_count; k++) bound_parameters(m, scope, k);
  int64_t at = shaping;
  QOC_EACH(item, qoc_key(qoc_root(m), "free")) {
    /* One free parameter acts on every step, so it gets a smaller unit than a single sample. */
    const cJSON *low = qoc_key(item, "bounds")->child;
    double unit = unit_near((low->next->valuedouble - low->valuedouble) /
                            sqrt((double)shaping / m->control_count + 4));
    m->units->tensor.data[at] = unit;
    m->low[at] = low->valuedouble / unit;
    m->high[at++] = low->next->valuedouble / unit;
  }
  return qoc_scope_ok(scope);
}

bool qoc_build_parameters(qoc_model *m, qoc_scope *scope) {
  m->controls = AD_NEW(qoc_control, m->control_count, scope->error);
  m->pulse_low = AD_NEW(double, 2 * m->steps * m->control_count, scope->error);
  if (!m->controls || !m->pulse_low) return false;
  m->pulse_high = m->pulse_low + m->steps * m->control_count;
  int k = 0;
  QOC_EACH(node, qoc_key(qoc_root(m), "controls")) {
    read_control(m, scope, k++, node);
    if (m->problem->map_guess &&
        (qoc_key(node, "bounds") || qoc_key(node, "shape") || qoc_key(node, "carriers")))
      QOC_REFUSE(
          scope, node,
          "a pulse map decides the whole pulse, so bounds, shapes and carriers belong inside it");
  }
  QOC_EACH(pair, qoc_key(qoc_root(m), "pairs"))
    if (qoc_scope_ok(scope)) read_pair(m, scope, pair);
  return qoc_scope_ok(scope) && lay_out(m, scope);
}
