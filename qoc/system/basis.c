#include "qoc/system/basis.h"
#include "ops/toolkit.h"
#include "qoc/files/text.h"
#include "qoc/numerics/dressed.h"
#include <stdlib.h>

/* Levels that part by less than this phase over the whole duration cannot be told apart. */
#define UNRESOLVED_PHASE 1e-7
/* An even mixture of two basis states has a likeness of one half. */
#define CLEAR_LIKENESS (2.0 / 3)
#define BARE_LIKENESS 0.99
#define LEAST_WEIGHT 1e-3 /* of a label in a state, for a doubt about it to matter */

static double weight_of(ad_complex z) { return z.re * z.re + z.im * z.im; }

/* Added levels come last, so that the others keep the eigenstates that they stood for. */
static void order_by_energy(const qoc_space *space, int *chosen) {
  int next = 0;
  for (int64_t i = 0; i < space->dimension; i++) chosen[i] = -1;
  for (int64_t i = 0; i < space->given_dimension; i++)
    chosen[qoc_index_in_space(space, space->given_levels, i)] = next++;
  for (int64_t i = 0; i < space->dimension; i++)
    if (chosen[i] < 0) chosen[i] = next++;
}

/* What is made positive in an eigenstate of the energy basis. The largest entry would not do: a
 * state of odd parity has two, and round-off would choose. So earlier entries weigh a little more.
 */
static ad_complex leading_part(const ad_complex *vector, int n) {
  ad_complex sum = {0};
  for (int i = 0; i < n; i++)
    sum = ad_cadd(sum, ad_cscale(pow(weight_of(vector[i]), 4) / (i + 8), vector[i]));
  return sum;
}

static ad_complex overlap_with(const ad_matrix *basis, int column, const ad_complex *vector) {
  ad_complex sum = {0};
  for (int i = 0; i < basis->csr.rows; i++)
    sum = ad_cadd(sum, ad_cmul(ad_cconj(ad_matrix_at(basis, i, column)), vector[i]));
  return sum;
}

/* Among several modes, or in a rotating frame, the order of energies is seldom that of the kets. */
static bool is_misnamed(const ad_complex *vector, int label, int rival, const qoc_space *space) {
  return space->count > 1 ? label && weight_of(vector[label]) < weight_of(vector[rival])
                          : weight_of(vector[rival]) > BARE_LIKENESS;
}

static qoc_doubt doubt_of(const qoc_eigenstates *s, qoc_basis kind, int label, int chosen,
                          const qoc_space *space) {
  const ad_complex *vector = s->vectors + (int64_t)chosen * s->n;
  qoc_doubt doubt = {label ? 0 : AD_MIN(1, s->n - 1), .likeness = weight_of(vector[label])};
  for (int i = 0; i < s->n; i++)
    if (i != label && weight_of(vector[i]) > weight_of(vector[doubt.rival])) doubt.rival = i;
  doubt.is_tie = kind == QOC_ENERGY && s->degenerate[chosen];
  if (doubt.is_tie)
    doubt.rival = label + 1 < s->n && s->degenerate[label + 1] ? label + 1 : label - 1;
  else if (doubt.likeness >= CLEAR_LIKENESS ||
           (kind == QOC_ENERGY && !is_misnamed(vector, label, doubt.rival, space)))
    doubt.rival = -1;
  return doubt;
}

static void assemble(qoc_eigenbasis *basis, const qoc_eigenstates *s, const int *chosen,
                     const ad_matrix *first, const qoc_context *c) {
  qoc_doubt *doubts = QOC_KEEP(c, qoc_doubt, s->n);
  ad_builder out = {.rows = s->n, .columns = s->n, .error = c->error, .failed = !doubts};
  for (int label = 0; doubts && label < s->n; label++) {
    const ad_complex *vector = s->vectors + (int64_t)chosen[label] * s->n;
    ad_complex positive = basis->kind == QOC_DRESSED ? vector[label]
                          : first                    ? overlap_with(first, label, vector)
                                                     : leading_part(vector, s->n);
    double size = ad_cabs(positive);
    ad_complex phase = size > 0 ? ad_cscale(1 / size, ad_cconj(positive)) : AD_ONE;
    for (int row = 0; row < s->n; row++)
      if (ad_cabs(vector[row]) > 1e-16)
        ad_builder_add(&out, row, label, ad_cmul(phase, vector[row]));
    doubts[label] = doubt_of(s, basis->kind, label, chosen[label], &c->spec->scope.space);
    if (!chosen[label]) basis->ground_likeness = doubts[label].likeness;
  }
  basis->doubts = doubts;
  basis->matrix = qoc_keep(c, ad_builder_finish(&out));
}

static void make_basis(qoc_bases *bases, qoc_basis kind, const qoc_context *c) {
  qoc_arena work = {0};
  qoc_eigenstates states;
  const qoc_space *space = &c->spec->scope.space;
  const ad_matrix *lossless = qoc_arena_hold(
      &work, ad_matrix_hermitian_part(AD_ONE, bases->hamiltonian->drift, c->error), c->error);
  int *chosen =
      lossless && qoc_find_eigenstates(&states, lossless, UNRESOLVED_PHASE / c->grid->duration,
                                       &work, c->error)
          ? QOC_TAKE(&work, int, space->dimension, c->error)
          : NULL;
  if (chosen && kind == QOC_ENERGY) order_by_energy(space, chosen);
  bases->made[kind].kind = kind;
  if (chosen && (kind == QOC_ENERGY || qoc_match_eigenstates(&states, chosen, c->error)))
    assemble(&bases->made[kind], &states, chosen, bases->first->made[kind].matrix, c);
  qoc_arena_free(&work);
}

const qoc_eigenbasis *qoc_basis_of(qoc_bases *bases, qoc_basis kind, const qoc_place *owner,
                                   const qoc_context *c) {
  if (kind == QOC_BARE || !qoc_ok(c)) return NULL;
  const qoc_hamiltonian *h = bases->hamiltonian;
  for (const qoc_factors *f = h->factors; f < h->factors + h->count; f++)
    if (f->control < 0 && !f->signal && f->free_parameter >= 0)
      ad_fail(c->error, AD_INVALID, "the %s basis would move with the free parameters in the drift",
              kind == QOC_DRESSED ? "dressed" : "energy");
  if (!bases->made[kind].matrix && qoc_ok(c)) make_basis(bases, kind, c);
  if (qoc_ok(c)) return &bases->made[kind];
  qoc_locate(qoc_at(owner, "basis"), c->error);
  return NULL;
}

static char *name_state(const qoc_space *space, int64_t index, ad_error *error) {
  qoc_buffer name = {0};
  for (int mode = 0; mode < space->count; mode++)
    qoc_print(&name, "%s%lld", mode ? "," : "ket(",
              (long long)(index / qoc_stride(space, mode) % space->levels[mode]));
  qoc_print(&name, ")");
  return qoc_take(&name, error);
}

#define USE_ENERGY                                                                                 \
  "; \"basis\": \"energy\" counts the eigenstates of all modes together, from the lowest"

/* Returns whether it has warned. One warning for a state or an operator says enough. */
static bool warn_of(const qoc_eigenbasis *basis, int64_t label, const qoc_context *c) {
  const qoc_doubt *doubt = &basis->doubts[label];
  if (doubt->rival < 0) return false;
  char *name = name_state(&c->spec->scope.space, label, c->error),
       *rival = name ? name_state(&c->spec->scope.space, doubt->rival, c->error) : NULL;
  if (rival && basis->kind == QOC_DRESSED)
    qoc_warn(c->warnings, c->error,
             "the dressed label %s is doubtful: its eigenstate is under two thirds that bare "
             "state" USE_ENERGY,
             name);
  else if (rival && doubt->is_tie)
    qoc_warn(c->warnings, c->error,
             "the energy label %s is doubtful: its level is degenerate, so the order is that of "
             "the bare states",
             name);
  else if (rival)
    qoc_warn(
        c->warnings, c->error,
        "the energy label %s is doubtful: it stands for eigenstate %lld from the lowest, which "
        "is most like the bare state %s; \"basis\": \"dressed\" goes by likeness",
        name, (long long)label, rival);
  free(name);
  free(rival);
  return true;
}

/* In a transmon's charge basis, ket(0) is clearly an eigenstate, but one of the highest. */
static void warn_of_ground(const qoc_eigenbasis *basis, const qoc_context *c) {
  if (basis->kind == QOC_DRESSED && basis->ground_likeness < CLEAR_LIKENESS)
    qoc_warn(c->warnings, c->error,
             "the dressed labels are doubtful: the drift's lowest eigenstate is like no bare "
             "state" USE_ENERGY);
}

void qoc_check_label(const qoc_eigenbasis *basis, int64_t label, const qoc_context *c) {
  if (basis && !warn_of(basis, label, c)) warn_of_ground(basis, c);
}

void qoc_check_state_labels(const qoc_eigenbasis *basis, const ad_matrix *state,
                            const qoc_context *c) {
  if (!basis) return;
  const ad_csr *a = &state->csr;
  for (int64_t i = 0; i < a->count; i++)
    if (weight_of(a->value[i]) > LEAST_WEIGHT && warn_of(basis, a->row[i], c)) return;
  warn_of_ground(basis, c);
}

/* A doubt between two labels is harmless if the operator has the same value on both. */
void qoc_check_operator_labels(const qoc_eigenbasis *basis, const ad_matrix *matrix,
                               const qoc_context *c) {
  for (int64_t i = 0; i < matrix->csr.rows; i++) {
    int rival = basis->doubts[i].rival;
    if (rival >= 0 && ad_matrix_at(matrix, i, i).re != ad_matrix_at(matrix, rival, rival).re &&
        warn_of(basis, i, c))
      return;
  }
  warn_of_ground(basis, c);
}
