#include "qoc/output/quadratures.h"
#include "ops/toolkit.h"
#include "qoc/spec/names.h"

#define SAME 1e-9
#define WANTED "Quandary's p and q multiply a + adag and i(a - adag), "

static bool is_near(ad_complex a, ad_complex b, double size) {
  return hypot(a.re - b.re, a.im - b.im) <= SAME * size;
}

static bool is_quadrature(const ad_matrix *matrix, const ad_matrix *lowering, ad_complex c) {
  const ad_csr *a = &lowering->csr;
  double size = ad_matrix_largest(matrix);
  for (int64_t i = 0; i < a->count; i++) {
    ad_complex wanted = ad_cmul(c, a->value[i]);
    if (!is_near(ad_matrix_at(matrix, a->row[i], a->column[i]), wanted, size) ||
        !is_near(ad_matrix_at(matrix, a->column[i], a->row[i]), ad_c(wanted.re, -wanted.im), size))
      return false;
  }
  int64_t entries = 0;
  for (int64_t i = 0; i < matrix->csr.count; i++)
    entries += ad_cabs(matrix->csr.value[i]) > SAME * size;
  return entries == 2 * a->count;
}

/* The mode that the operator takes furthest from the ground state. */
static int mode_of(const qoc_space *space, const ad_matrix *matrix, ad_complex *c) {
  int found = -1;
  *c = (ad_complex){0};
  for (int mode = 0; mode < space->count; mode++) {
    if (space->levels[mode] < 2) continue;
    ad_complex entry = ad_matrix_at(matrix, 0, qoc_stride(space, mode));
    if (ad_cabs(entry) <= ad_cabs(*c)) continue;
    *c = entry;
    found = mode;
  }
  return found;
}

/* The control's only summand, if nothing but a constant multiplies that; or -1. */
static int summand_of(const qoc_hamiltonian *h, int control) {
  int found = -1;
  for (int i = 0; i < h->count; i++) {
    const qoc_factors *f = &h->factors[i];
    if (f->control != control) continue;
    if (found >= 0 || (f->signal && f->signal->depends & (QOC_TIME | QOC_FREE | QOC_CONTROL)))
      return -1;
    found = i;
  }
  return qoc_acts_in_signals(h, control) ? -1 : found;
}

/* Returns the mode, or -1 after a refusal. */
static int factor_in(const qoc_model *m, const qoc_system *system, int control, ad_complex *c,
                     ad_error *error) {
  const qoc_spec *spec = m->spec;
  const qoc_hamiltonian *h = &system->hamiltonian;
  const char *name = spec->control_names[control];
  int summand = summand_of(h, control);
  if (summand < 0 || spec->keys.controls.items[control].columns > 1) {
    ad_fail(error, AD_INVALID,
            WANTED "but control %.60s does not just multiply a fixed operator: give it one, with "
                   "no carriers or signal",
            name);
    return -1;
  }
  int mode = mode_of(&spec->scope.space, h->matrices[summand], c);
  ad_matrix *lowering =
      mode < 0 ? NULL : qoc_ladder_operator(&spec->scope.space, mode, QOC_LOWERING, error);
  if (!lowering || !is_quadrature(h->matrices[summand], lowering, *c))
    ad_fail(error, AD_INVALID,
            WANTED "but the operator of control %.60s is no sum of these for one mode: change it, "
                   "or give the pulse as a table",
            name);
  ad_matrix_free(lowering);
  const qoc_expression *signal = h->factors[summand].signal;
  qoc_bindings bindings = {system->schedule.varied, spec->free_start};
  *c = ad_cscale((signal ? qoc_real_of(signal, &bindings, error) : 1) / spec->units.radians, *c);
  return error->status ? -1 : mode;
}

/* The member that has the problem's own constants, or -1. */
static int nominal_member(const qoc_spec *spec) {
  for (int k = 0; k < spec->keys.ensemble.count; k++) {
    bool is_nominal = true;
    QOC_FOR(const qoc_named_number, own, spec->keys.ensemble.items[k].constants) {
      const qoc_named_number *usual = qoc_find_number(&spec->keys.constants, own->at->key);
      is_nominal &= usual && usual->value == own->value;
    }
    if (is_nominal) return k;
  }
  return -1;
}

/* Members may differ in their gains, and the pulse is meant for the nominal one. */
static int mean_factor(const qoc_model *m, int control, ad_complex *mean, qoc_warnings *notes,
                       ad_error *error) {
  const qoc_ensemble *e = &m->ensemble;
  const char *name = m->spec->control_names[control];
  ad_complex first = {0}, own = {0};
  int mode = factor_in(m, &e->members[0].system, control, &first, error);
  bool differ = false;
  *mean = first;
  for (int k = 1; k < e->count && !error->status; k++) {
    if (factor_in(m, &e->members[k].system, control, &own, error) != mode)
      ad_fail(error, AD_INVALID, "control %.60s drives different modes in different members", name);
    if (error->status) break;
    differ |= !is_near(own, first, ad_cabs(first));
    *mean = ad_cadd(
        *mean, ad_cscale(e->weights->tensor.data[k], ad_c(own.re - first.re, own.im - first.im)));
  }
  if (differ)
    qoc_warn(notes, error, "the operator of control %.60s was taken as the mean over the members",
             name);
  return error->status ? -1 : mode;
}

static bool is_independent(const qoc_quadratures *q, ad_complex c) {
  const ad_complex *f = q->factors;
  if (q->count == 0) return ad_cabs(c) > 0;
  return q->count == 1 && fabs(f->re * c.im - f->im * c.re) > SAME * ad_cabs(*f) * ad_cabs(c);
}

bool qoc_find_quadratures(qoc_quadratures *modes, const qoc_model *m, qoc_warnings *notes,
                          ad_error *error) {
  const qoc_spec *spec = m->spec;
  int nominal = nominal_member(spec);
  for (int mode = 0; mode < spec->scope.space.count; mode++) modes[mode] = (qoc_quadratures){0};
  for (int k = 0; k < spec->keys.controls.count; k++) {
    ad_complex c = {0};
    int mode = nominal < 0 ? mean_factor(m, k, &c, notes, error)
                           : factor_in(m, &m->ensemble.members[nominal].system, k, &c, error);
    if (mode < 0) return false;
    qoc_quadratures *q = &modes[mode];
    if (!is_independent(q, c))
      return ad_fail(error, AD_INVALID,
                     WANTED "but control %.60s adds nothing to the other controls of mode %.60s, "
                            "so its share is not known: remove it",
                     spec->control_names[k], spec->scope.space.names[mode]);
    q->controls[q->count] = k;
    q->factors[q->count++] = c;
  }
  return true;
}
