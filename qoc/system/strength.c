#include "qoc/system/strength.h"
#include "qoc/system/sampler.h"

/* The size of a phase, in half periods. A guess then spreads over about a radian. */
#define SIZE_OF_PHASE 3.0
enum { OCTAVES = 64, DISTANCES = 4 * OCTAVES, TIMES = 4 };

/* The spectrum of a commutator is twice as wide as that of its operator. */
static double norm_of(const qoc_system *system, int summand) {
  const ad_term_bounds *b = &system->generator->bounds[summand + 1];
  return (b->high - b->low) / (system->states.open ? 4 : 2) + b->skew;
}

static double distance_at(int index) { return exp2(0.5 * index - OCTAVES); }

/* A control moves from the allowed value that is nearest to zero, towards its farther bound. */
typedef struct {
  int control;
  double start, direction, room;
  double changes[DISTANCES]; /* in the norm of H */
} excursion;

static double coefficient(const qoc_sampler *s, const qoc_factors *f, const double *varied,
                          double t) {
  ad_complex z = qoc_sample_at(s, varied, s->c->spec->free_start, t);
  return (f->imaginary ? z.im : z.re) * (f->control >= 0 ? s->controls[f->control] : 1);
}

static void add_changes(excursion *e, const qoc_system *system, int summand, const qoc_context *c) {
  const qoc_factors *f = &system->hamiltonian.factors[summand];
  qoc_sampler s;
  bool ok = qoc_open_sampler(&s, f->signal, c);
  if (ok && f->control >= 0) s.controls[f->control] = qoc_typical_value(c, f->control);
  int times = f->signal->depends & QOC_TIME ? TIMES : 1;
  for (int i = 0; ok && i < times; i++) {
    double t = c->grid->duration * fmod((i + 1) * 0.6180339887498949, 1);
    s.controls[e->control] = e->start;
    double before = coefficient(&s, f, system->schedule.varied, t);
    for (int d = 0; d < DISTANCES; d++) {
      s.controls[e->control] = e->start + e->direction * fmin(distance_at(d), e->room);
      double change = fabs(coefficient(&s, f, system->schedule.varied, t) - before);
      e->changes[d] += norm_of(system, summand) * fmax(0, change) / times;
    }
  }
  qoc_close_sampler(&s);
}

/* The distance that matters, or 0 if H does not change. H stays bounded in a phase, and returns. */
static double size_of(const excursion *e, double duration) {
  double largest = 0;
  for (int d = 0; d < DISTANCES; d++) largest = fmax(largest, e->changes[d]);
  if (largest == 0) return 0;
  for (int d = 1, peak = 0; d < DISTANCES; d++) {
    if (e->changes[d] > e->changes[peak]) peak = d;
    if (e->changes[peak] > 0.5 * largest && e->changes[d] < 0.7 * e->changes[peak])
      return SIZE_OF_PHASE * distance_at(peak);
  }
  int d = 0;
  while (e->changes[d] < fmin(QOC_TURN / duration, 0.5 * largest)) d++;
  return distance_at(d);
}

static double strength_in_signals(const qoc_system *system, int control, const qoc_context *c) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  double low, high;
  qoc_range_of(c, control, &low, &high);
  excursion e = {control, fmin(fmax(0, low), high)};
  e.direction = high - e.start >= e.start - low ? 1 : -1;
  e.room = fmax(high - e.start, e.start - low);
  for (int i = 0; i < h->count; i++)
    if (qoc_names_controls(&h->factors[i]) && h->factors[i].free_parameter < 0 &&
        qoc_uses_control(h->factors[i].signal, control))
      add_changes(&e, system, i, c);
  double size = size_of(&e, c->grid->duration);
  return size > 0 ? QOC_TURN / (size * c->grid->duration) : 0;
}

bool qoc_measure_strengths(const qoc_system *system, double *strengths, const qoc_context *c) {
  for (int k = 0; system->schedule.names_controls && k < c->spec->keys.controls.count; k++)
    strengths[k] = fmax(strengths[k], strength_in_signals(system, k, c));
  for (int i = 0; i < system->hamiltonian.count; i++) {
    const qoc_factors *f = &system->hamiltonian.factors[i];
    if (f->control >= 0 && f->free_parameter < 0)
      strengths[f->control] = fmax(strengths[f->control], norm_of(system, i));
  }
  return qoc_ok(c);
}
