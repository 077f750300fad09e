/* A drive Re(w exp(i w0 t)) (L + L^dagger), where L lowers the energy by w0, is
 * (w L + conj(w) L^dagger) / 2 in the rotating frame. So if two controls have the operators
 * L + L^dagger and r L + conj(r) L^dagger, they are played as w = I + r Q. */
#include "qoc/output/waveforms.h"
#include "ops/toolkit.h"
#include "qoc/expr/degree.h"

#define SAME 1e-9
enum { PROBES = 64, DETUNED_PERIODS = 3 };

/* A signal that is Re(amplitude exp(i frequency t)). A constant has the frequency 0. */
typedef struct {
  bool is_tone;
  double frequency;
  ad_complex amplitude;
} tone;

typedef struct {
  const qoc_model *model;
  int summand; /* the control's own, in the Hamiltonian */
  tone signal;
  bool is_placed;
} line;

typedef struct {
  const qoc_expression *signal;
  qoc_bindings bindings;
  qoc_value *stack;
  double duration;
} probe;

static double value_at(probe *p, double t) {
  p->bindings.t = t;
  ad_complex z = qoc_enclose(p->signal, &p->bindings, p->stack).scalar;
  return qoc_is_real(z) ? z.re : NAN;
}

static double probe_time(const probe *p, int i) {
  return p->duration * fmod((i + 1) * 0.6180339887498949, 1);
}

/* A tone obeys s(t + h) + s(t - h) = 2 cos(frequency h) s(t). Doubling h from nearly zero finds
 * the frequency before it can alias. */
static tone find_tone(probe *p) {
  tone found = {true};
  for (int power = -48; power < 8 && found.frequency == 0; power++) {
    double h = ldexp(p->duration, power), both = 0, own = 0;
    for (int i = 0; i < 4; i++) {
      double t = probe_time(p, i), s = value_at(p, t);
      both += s * (value_at(p, t + h) + value_at(p, t - h));
      own += 2 * s * s;
    }
    if (both < 0.8 * own) found.frequency = acos(both / own) / h;
  }
  found.amplitude = ad_c(value_at(p, 0), -value_at(p, AD_PI / 2 / found.frequency));
  double size = ad_cabs(found.amplitude);
  for (int i = 0; i < PROBES; i++) {
    double t = probe_time(p, i),
           fitted = ad_cmul(found.amplitude, ad_cpolar(1, found.frequency * t)).re;
    found.is_tone &= fabs(value_at(p, t) - fitted) < 1e-7 * size;
  }
  return found;
}

static bool differs_by_member(const qoc_spec *spec, const qoc_expression *e, ad_error *error) {
  for (int i = 0; i < spec->ensemble_varied_count; i++)
    if (qoc_degree_in(e, QOC_VARIED_CONSTANT, i, error)) return true;
  return false;
}

static tone tone_of(const qoc_model *m, const qoc_expression *signal, qoc_arena *arena,
                    ad_error *error) {
  if (!signal || !(signal->depends & QOC_TIME)) return (tone){true, 0, AD_ONE};
  probe p = {signal,
             {qoc_first_system(m)->schedule.varied, m->spec->free_start},
             QOC_TAKE(arena, qoc_value, signal->height, error),
             m->grid.duration};
  return p.stack && !differs_by_member(m->spec, signal, error) ? find_tone(&p) : (tone){0};
}

static int64_t excitations(const qoc_space *space, int64_t index) {
  int64_t sum = 0;
  for (int mode = space->count - 1; mode >= 0; index /= space->levels[mode--])
    sum += index % space->levels[mode];
  return sum;
}

/* The r for which b's lowering entries are r times a's; NaN if there is none. With `everywhere`,
 * the same for all entries. */
static ad_complex ratio_of(const qoc_space *space, const ad_matrix *a, const ad_matrix *b,
                           bool everywhere) {
  const ad_complex none = {NAN, NAN};
  const ad_csr *x = &a->csr;
  if (!a->hermitian || !b->hermitian || x->count != b->csr.count) return none;
  ad_complex ratio = none;
  for (int64_t i = 0; i < x->count; i++) {
    int64_t rise =
        everywhere ? -1 : excitations(space, x->row[i]) - excitations(space, x->column[i]);
    if (rise > 0) continue;
    ad_complex own = ad_cdiv(ad_matrix_at(b, x->row[i], x->column[i]), x->value[i]);
    if (isnan(ratio.re)) ratio = own;
    if (!rise || !(hypot(own.re - ratio.re, own.im - ratio.im) < 1e-6 * ad_cabs(ratio)))
      return none;
  }
  return ratio;
}

static double constant_factor(const qoc_model *m, const qoc_system *system, int summand) {
  const qoc_expression *e = system->hamiltonian.factors[summand].signal;
  ad_error unused = {0}; /* it was computed when the model was built */
  return e && !(e->depends & QOC_TIME)
             ? qoc_real_of(e, &(qoc_bindings){system->schedule.varied, m->spec->free_start},
                           &unused)
             : 1;
}

/* The mean over members, which may differ in their gains. */
static ad_complex ratio_between(const line *first, const line *second, bool everywhere) {
  const qoc_model *m = first->model;
  ad_complex sum = {0};
  for (int k = 0; k < m->ensemble.count; k++) {
    const qoc_system *system = &m->ensemble.members[k].system;
    const qoc_hamiltonian *h = &system->hamiltonian;
    double weight = m->ensemble.weights->tensor.data[k] *
                    constant_factor(m, system, second->summand) /
                    constant_factor(m, system, first->summand);
    sum =
        ad_cadd(sum, ad_cscale(weight, ratio_of(&m->spec->scope.space, h->matrices[first->summand],
                                                h->matrices[second->summand], everywhere)));
  }
  /* Round-off must not leak one quadrature into the other. */
  double size = ad_cabs(sum), scale = fabs(size - 1) < SAME ? 1 / size : 1;
  return ad_c(fabs(sum.re) < SAME * size ? 0 : scale * sum.re,
              fabs(sum.im) < SAME * size ? 0 : scale * sum.im);
}

static bool is_steady(const line *l) { return l->signal.is_tone && l->signal.frequency == 0; }
static bool is_real(const line *l) {
  return qoc_first_system(l->model)->hamiltonian.matrices[l->summand]->is_real;
}

static bool are_paired(const qoc_spec *spec, int k, int l) {
  QOC_FOR(const qoc_pair_spec, pair, spec->keys.pairs)
    if (pair->controls[0] == k && pair->controls[1] == l) return true;
  return false;
}

static qoc_waveform of_two(const qoc_model *m, int k, int l, qoc_convention convention,
                           ad_complex first, ad_complex second) {
  const qoc_control *c = m->ansatz.controls;
  return (qoc_waveform){
      k, .convention = convention, 2, {c[k].first_column, c[l].first_column}, {first, second}};
}

/* The waveform that plays both controls, which has no parts if there is none. */
static qoc_waveform join(const qoc_model *m, const line *lines, int k, int l) {
  const line *a = &lines[k], *b = &lines[l];
  bool paired = are_paired(m->spec, k, l), steady = is_steady(a) && is_steady(b),
       tones = a->signal.is_tone && b->signal.is_tone;
  if (steady) {
    /* The real operator, if there is one, is that of the laboratory. */
    bool swap = !is_real(a) && is_real(b);
    ad_complex r = ratio_between(swap ? b : a, swap ? a : b, false);
    if (fabs(r.im) > 0 && (paired || r.re == 0))
      return of_two(m, swap ? l : k, swap ? k : l, QOC_QUADRATURE, AD_ONE, r);
  } else if (tones &&
             fabs(a->signal.frequency - b->signal.frequency) < SAME * a->signal.frequency) {
    ad_complex r = ratio_between(a, b, true);
    qoc_waveform w =
        of_two(m, k, l, QOC_DIRECT, a->signal.amplitude, ad_cscale(r.re, b->signal.amplitude));
    w.frequency = a->signal.frequency;
    if (r.im == 0) return w;
  }
  return paired && (steady || !tones) ? of_two(m, k, l, QOC_UNKNOWN, AD_ONE, ad_c(0, 1))
                                      : (qoc_waveform){0};
}

static void add_alone(qoc_waveforms *out, const qoc_model *m, const line *l, int k) {
  const qoc_control *c = &m->ansatz.controls[k];
  if (c->columns == 1)
    out->items[out->count++] = (qoc_waveform){k,
                                              0,
                                              l->signal.is_tone ? l->signal.frequency : 0,
                                              QOC_DIRECT,
                                              1,
                                              {c->first_column},
                                              {l->signal.is_tone ? l->signal.amplitude : AD_ONE}};
  for (int i = 0; i < c->columns / 2; i++) {
    double frequency = c->frequencies->tensor.data[i];
    int column = c->first_column + 2 * i;
    out->items[out->count++] = (qoc_waveform){k,
                                              i,
                                              fabs(frequency),
                                              QOC_DIRECT,
                                              2,
                                              {column, column + 1},
                                              {AD_ONE, {0, frequency < 0 ? 1 : -1}}};
  }
}

/* Finds the waveform of control k and another: its partner, or else any that has none. */
static qoc_waveform join_any(const qoc_model *m, line *lines, int k) {
  const qoc_control *c = m->ansatz.controls;
  for (int l = k + 1; l < m->ansatz.control_count && c[k].columns == 1; l++) {
    if (lines[l].is_placed || c[l].columns > 1 ||
        (c[k].partner != l && (c[k].partner >= 0 || c[l].partner >= 0)))
      continue;
    qoc_waveform w = are_paired(m->spec, l, k) ? join(m, lines, l, k) : join(m, lines, k, l);
    lines[l].is_placed = w.count > 0;
    if (w.count) return w;
  }
  return (qoc_waveform){0};
}

/* In a rotating frame, a drive is near resonance with some transition that it makes. */
static bool is_far_detuned(const qoc_model *m, const line *l) {
  const qoc_hamiltonian *h = &qoc_first_system(m)->hamiltonian;
  const ad_csr *a = &h->matrices[l->summand]->csr;
  double least = INFINITY;
  for (int64_t i = 0; i < a->count; i++)
    least = fmin(least, fabs(ad_matrix_at(h->drift, a->row[i], a->row[i]).re -
                             ad_matrix_at(h->drift, a->column[i], a->column[i]).re));
  return least * m->grid.duration > 2 * AD_PI * DETUNED_PERIODS;
}

/* A port plays what multiplies an operator. */
static bool check_linear(const qoc_model *m, ad_error *error) {
  const qoc_hamiltonian *h = &qoc_first_system(m)->hamiltonian;
  for (int k = 0; k < m->ansatz.control_count; k++) {
    const qoc_control_spec *control = &m->spec->keys.controls.items[k];
    if (!control->matrix.at || qoc_acts_in_signals(h, k))
      return qoc_refuse(control->at, error,
                        "control %s does not just multiply an operator, so it is no waveform for "
                        "OpenPulse: export a table",
                        control->name);
  }
  return true;
}

bool qoc_find_waveforms(qoc_waveforms *out, const qoc_model *m, qoc_arena *arena,
                        qoc_warnings *warnings, ad_error *error) {
  const qoc_hamiltonian *h = &qoc_first_system(m)->hamiltonian;
  line *lines = QOC_TAKE(arena, line, m->ansatz.control_count, error);
  *out = (qoc_waveforms){.items = QOC_TAKE(arena, qoc_waveform, m->spec->column_count, error)};
  if (!lines || !out->items || !check_linear(m, error)) return false;
  for (int i = h->count - 1; i >= 0; i--)
    if (h->factors[i].control >= 0)
      lines[h->factors[i].control] = (line){m, i, tone_of(m, h->factors[i].signal, arena, error)};
  for (int k = 0; k < m->ansatz.control_count; k++) {
    if (!lines[k].signal.is_tone || (m->ansatz.controls[k].columns > 1 && !is_steady(&lines[k])))
      qoc_warn(
          warnings, error,
          "the file does not hold the signal of control %s, which must multiply what is played",
          m->spec->control_names[k]);
    if (lines[k].is_placed) continue;
    qoc_waveform w = join_any(m, lines, k);
    if (w.count)
      out->items[out->count++] = w;
    else
      add_alone(out, m, &lines[k], k);
    const char *i = m->spec->column_names[w.columns[0]], *q = m->spec->column_names[w.columns[1]];
    if (w.convention == QOC_UNKNOWN)
      qoc_warn(warnings, error,
               "the convention of the pair %s and %s cannot be worked out from their operators, "
               "which are not two quadratures of one that lowers the levels: the file holds %s + i "
               "%s, so check the sign of Q",
               i, q, i, q);
    else if (w.convention == QOC_QUADRATURE && is_far_detuned(m, &lines[k]))
      qoc_warn(warnings, error,
               "%s and %s are written as quadratures in a rotating frame, but the drift looks like "
               "that of the laboratory: if they are two lines there, export a table",
               i, q);
  }
  return !error->status;
}
