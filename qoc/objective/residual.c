#include "qoc/objective/residual.h"
#include <stdio.h>
#include <string.h>

/* The curvature leaves dissipation out. Up to 0.3 jumps in a pulse, a step mostly gains more than
 * one of L-BFGS, and from 1 on mostly less. */
#define MOST_JUMPS 0.5

static const char *fault_of_term(const qoc_term *term, const double *weights) {
  if (weights[1] != 0 || !(term->type->metric || term->type->reach)) return "is no sum of squares";
  if (weights[0] < 0) return "has a negative weight";
  return qoc_of_states(term) && term->spec->worst_case != 0 ? "takes the worst case" : NULL;
}

static ad_complex overlap(const ad_complex *a, const ad_complex *b, int64_t n) {
  ad_complex sum = {0};
  for (int64_t i = 0; i < n; i++) sum = ad_cadd(sum, ad_cmul(ad_cconj(a[i]), b[i]));
  return sum;
}

/* The phases that `local` frees follow the gate, so they are those of the states that it takes to
 * the levels. */
static bool undoes_gate(const qoc_metric *metric) { return metric->local_phases < metric->phases; }

static ad_complex gate_entry(const qoc_states *s, int64_t row, int64_t column) {
  return overlap((const ad_complex *)s->initial->tensor.data + row * s->dimension,
                 (const ad_complex *)s->target->tensor.data + column * s->dimension, s->dimension);
}

static bool makes_superpositions(const qoc_states *s) {
  for (int64_t i = 0; i < s->count * s->count; i++) {
    double size = ad_cabs(gate_entry(s, i / s->count, i % s->count));
    if (size > 1e-6 && size < 0.9) return true;
  }
  return false;
}

static bool are_orthonormal(const qoc_states *s) {
  const ad_complex *kets = (const ad_complex *)s->initial->tensor.data;
  int64_t n = s->dimension;
  for (int64_t a = 0; a < s->count && !s->is_gate; a++)
    for (int64_t b = 0; b < a; b++)
      if (ad_cabs(overlap(kets + a * n, kets + b * n, n)) > 1e-5) return false;
  return true;
}

static const char *fault_of_system(const qoc_system *system) {
  const qoc_states *s = &system->states;
  if (s->mixed || s->mixed_targets) return "some states are mixed";
  if (s->moving) return "free parameters move the targets";
  if (!s->open && qoc_evolved_count(s) < s->count) return "optimizer.samples is in use";
  if (!are_orthonormal(s)) return "the initial states are not orthogonal";
  bool is_hermitian = system->hamiltonian.drift->hermitian;
  for (int k = 0; k < system->hamiltonian.count; k++)
    is_hermitian &= system->hamiltonian.matrices[k]->hermitian;
  return is_hermitian ? NULL : "the Hamiltonian is not Hermitian";
}

/* Of quantum jumps, as a mean over the levels. */
static double jump_rate(const qoc_system *system) {
  double sum = 0;
  for (int k = 0; k < system->collapses.count; k++) {
    const ad_csr *jump = &system->collapses.matrices[k]->csr;
    sum += overlap(jump->value, jump->value, jump->count).re;
  }
  return sum / (double)system->states.dimension;
}

qoc_squares qoc_sum_squares(const qoc_model *m, const qoc_query *q, char *obstacle, size_t size) {
  qoc_squares sum = {.least = 1};
  for (int64_t i = 0; i < m->terms.count; i++) {
    const qoc_term *term = &m->terms.items[i];
    const double *weights = q->weights + 2 * i;
    if (weights[0] == 0 && weights[1] == 0) continue;
    const char *fault = fault_of_term(term, weights);
    if (fault) {
      snprintf(obstacle, size, "the term \"%.60s\" %s", term->spec->name, fault);
      return sum;
    }
    if (!qoc_of_states(term)) {
      sum.reach = AD_MAX(sum.reach, term->type->reach(term));
      continue;
    }
    term->type->metric(m->ensemble.members->probes + i, weights[0], q->readings[i].value,
                       &sum.metric);
    sum.least = fmin(sum.least, fabs(q->readings[i].value));
  }
  /* Where no one basis shows what both `local` and `each` free, they count as `global`. */
  if (undoes_gate(&sum.metric) && sum.metric.inside > sum.metric.phases &&
      makes_superpositions(&qoc_first_system(m)->states))
    sum.metric.local_phases = sum.metric.phases = sum.metric.inside;
  const char *fault = NULL;
  double jumps = 0;
  for (int k = 0; k < m->ensemble.count && !fault; k++) {
    fault = fault_of_system(&m->ensemble.members[k].system);
    jumps = fmax(jumps, m->grid.duration * jump_rate(&m->ensemble.members[k].system));
  }
  if (fault)
    snprintf(obstacle, size, "%s", fault);
  else if (jumps > MOST_JUMPS)
    snprintf(obstacle, size,
             "the dissipation is too strong: its mean rate times the duration is %.3g, above %g",
             jumps, MOST_JUMPS);
  return sum;
}

static void undo_gate(const qoc_states *s, ad_complex *rows) {
  const ad_complex *kets = (const ad_complex *)s->initial->tensor.data;
  int64_t n = s->dimension;
  memset(rows, 0, (size_t)(s->count * n) * sizeof *rows);
  for (int64_t a = 0; a < s->count; a++)
    for (int64_t b = 0; b < s->count; b++) {
      ad_complex factor = ad_cconj(gate_entry(s, a, b));
      for (int64_t i = 0; i < n; i++)
        rows[a * n + i] = ad_cadd(rows[a * n + i], ad_cmul(factor, kets[b * n + i]));
    }
}

/* From where the rows of undo_gate end, to where the initial states do. */
static ad_var redo_gate(const qoc_states *s, ad_var rows) {
  ad_type type = {AD_COMPLEX, 2, {s->count, s->count}};
  ad_complex *transposed = ad_keep_host(rows.tape, (double)ad_bytes(type));
  if (!transposed) return ad_failed(rows.tape);
  for (int64_t i = 0; i < s->count * s->count; i++)
    transposed[i] = gate_entry(s, i % s->count, i / s->count);
  return ad_matmul(ad_constant(rows.tape, type, &transposed->re), rows);
}

/* Each new row starts from the level that the others cover least. */
void qoc_complete_basis(const qoc_metric *metric, const qoc_states *s, ad_complex *basis) {
  int64_t n = s->dimension;
  memcpy(basis, s->initial->tensor.data, (size_t)(s->count * n) * sizeof *basis);
  for (int64_t row = s->count; row < n; row++) {
    int64_t level = 0;
    double least = INFINITY;
    for (int64_t i = 0; i < n && least > 0; i++) {
      double covered = 0;
      for (const ad_complex *z = basis + i; z < basis + row * n; z += n)
        covered += z->re * z->re + z->im * z->im;
      if (covered < least) level = i;
      least = fmin(least, covered);
    }
    ad_complex *own = basis + row * n;
    for (int64_t i = 0; i < n; i++) own[i] = ad_c(i == level, 0);
    for (const ad_complex *other = basis; least > 0 && other < own; other += n)
      for (int64_t i = 0; i < n; i++)
        own[i] = ad_cadd(own[i], ad_cmul(ad_c(-other[level].re, other[level].im), other[i]));
    for (int64_t i = 0; i < n; i++) own[i] = ad_cscale(1 / sqrt(1 - least), own[i]);
  }
  if (undoes_gate(metric)) undo_gate(s, basis);
}

/* Makes a row orthonormal to those before it, unless it lies in their span. */
static bool orthonormalize(double *rows, int64_t row, int64_t n) {
  double *own = rows + row * n, square = 0;
  for (const double *other = rows; other < own; other += n) {
    double along = 0;
    for (int64_t i = 0; i < n; i++) along += other[i] * own[i];
    for (int64_t i = 0; i < n; i++) own[i] -= along * other[i];
  }
  for (int64_t i = 0; i < n; i++) square += own[i] * own[i];
  for (int64_t i = 0; square > 1e-8 && i < n; i++) own[i] /= sqrt(square);
  return square > 1e-8;
}

/* An orthonormal basis of the states' phases: the common one, then one for each mode of a gate that
 * has several levels, then the rest. */
static void list_phases(const qoc_states *s, double *rows) {
  int64_t n = s->count, row = 0;
  for (int64_t i = 0; i < n; i++) rows[i] = 1;
  row += orthonormalize(rows, row, n);
  int64_t stride = 1;
  for (int mode = s->is_gate ? s->modes - 1 : -1; mode >= 0 && row < n; mode--) {
    for (int64_t i = 0; i < n; i++) rows[row * n + i] = (double)(i / stride % s->levels[mode]);
    row += orthonormalize(rows, row, n);
    stride *= s->levels[mode];
  }
  for (int64_t state = 0; state < n && row < n; state++) {
    for (int64_t i = 0; i < n; i++) rows[row * n + i] = i == state;
    row += orthonormalize(rows, row, n);
  }
}

ad_components qoc_components_of(const qoc_metric *metric, const qoc_states *s, double *phases) {
  int64_t n = s->count, local = 0;
  for (int mode = 0; s->is_gate && mode < s->modes; mode++) local += s->levels[mode] > 1;
  double unit = 2 / (double)n;
  /* An entry among the states stands for its mirror image too. */
  ad_components c = {n,
                     0,
                     phases,
                     sqrt(2 * unit * metric->inside),
                     sqrt(unit * metric->outside),
                     metric->common_phase > 0};
  if (phases) list_phases(s, phases);
  for (int64_t row = 0; row < n; row++) {
    double weight = !row           ? metric->common_phase
                    : row <= local ? metric->local_phases
                                   : metric->phases;
    if (weight == 0) continue;
    for (int64_t i = 0; phases && i < n; i++)
      phases[c.phase_count * n + i] = sqrt(unit * weight) * phases[row * n + i];
    c.phase_count++;
  }
  return c;
}

/* A component enters the cost's gradient once, or among the states twice with its mirror image. */
ad_components qoc_dual_components(const ad_components *c, double *phases) {
  ad_components dual = {c->states, c->phase_count, phases, c->inside > 0 ? 2 / c->inside : 0,
                        c->outside > 0 ? 1 / c->outside : 0};
  for (int64_t first = 0; first < c->phase_count * c->states; first += c->states) {
    double square = 0;
    for (int64_t i = first; i < first + c->states; i++) square += c->phases[i] * c->phases[i];
    for (int64_t i = first; i < first + c->states; i++) phases[i] = c->phases[i] / square;
  }
  return dual;
}

const ad_complex *qoc_final_gradient(ad_tape *tape, const qoc_model *m, const qoc_query *q,
                                     const qoc_metric *metric, int64_t member,
                                     const ad_complex *final) {
  const qoc_member *own = &m->ensemble.members[member];
  ad_type type = own->system.states.initial->tensor.type;
  ad_tape_reset(tape);
  ad_var rows = ad_input(tape, type, &final->re), sum = {0},
         states = undoes_gate(metric) ? redo_gate(&own->system.states, rows) : rows;
  for (int64_t i = 0; i < m->terms.count; i++) {
    qoc_probe probe = own->probes[i];
    if (q->weights[2 * i] == 0 || !qoc_of_states(probe.term)) continue;
    probe.first = 0;
    probe.count = type.shape[0];
    const qoc_cost_type *kind = probe.term->type;
    ad_var part = ad_scale(kind->reduce(kind->observe(states, &probe), &probe), q->weights[2 * i]);
    sum = sum.tape ? ad_add(sum, part) : part;
  }
  return ad_backward(sum) ? (const ad_complex *)ad_seed(rows).data : NULL;
}
