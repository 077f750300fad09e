#include "backends/propagate/lindblad.h"
#include <stdlib.h>

typedef struct {
  ad_generator base;
  ad_lindblad factors;
  const ad_matrix *jumps[];
} factored;

static void destroy(ad_shared *shared) {
  factored *f = (factored *)shared;
  for (int i = 0; i < f->factors.jump_count; i++) ad_matrix_free((ad_matrix *)f->jumps[i]);
  ad_generator_free((ad_generator *)f->factors.hamiltonian);
  free(f->base.bounds);
  free(f);
}

/* Adds factor * C^dagger C to the sum, or else factor * C C^dagger. */
static void add_square(ad_matrix **sum, double factor, const ad_matrix *c, bool adjoint_first,
                       ad_error *error) {
  ad_matrix *square = ad_matrix_flip(c, true, true, error);
  ad_matrix_replace(&square, adjoint_first ? ad_matrix_product(square, c, error)
                                           : ad_matrix_product(c, square, error));
  ad_matrix_replace(sum, ad_matrix_sum(ad_c(1, 0), *sum, ad_c(factor, 0), square, error));
  ad_matrix_free(square);
}

static ad_matrix *zeros(int64_t n, ad_error *error) {
  return ad_builder_finish(&(ad_builder){.rows = n, .columns = n, .error = error});
}

ad_matrix *ad_total_loss(const ad_matrix *const *jumps, int count, int64_t dimension,
                         ad_error *error) {
  ad_matrix *sum = zeros(dimension, error);
  for (int i = 0; i < count; i++) add_square(&sum, 1, jumps[i], true, error);
  return sum;
}

/* A Hermitian C gives -[C, [C, rho]] / 2, whose spectrum is known. For the others, let K be the sum
 * of (C^dagger C + C C^dagger) / 2. By Cauchy and Schwarz, the top of K bounds the numerical range
 * of the jumps, and that of K + sum C^dagger C the real part of the whole. */
static bool add_dissipator(const ad_lindblad *l, ad_term_bounds *b, ad_error *error) {
  ad_matrix *k = zeros(l->hamiltonian->dimension, error), *whole = ad_shared_retain(k);
  ad_term_bounds own = {0}, of_k = {0}, of_whole = {0};
  bool ok = true;
  for (int i = 0; ok && i < l->jump_count; i++) {
    const ad_matrix *c = l->jumps[i];
    if (c->hermitian) {
      ok = ad_bound_hermitian_part(ad_c(1, 0), c, &own, error);
      b->skew += (own.high - own.low) * (own.high - own.low) / 2;
      continue;
    }
    for (int first = 0; first < 2; first++) {
      add_square(&k, 0.5, c, first, error);
      add_square(&whole, 0.5 + first, c, first, error);
    }
  }
  ok = ok && ad_bound_hermitian_part(ad_c(1, 0), k, &of_k, error) &&
       ad_bound_hermitian_part(ad_c(1, 0), whole, &of_whole, error);
  b->high += of_k.high;
  b->low -= of_k.high;
  b->magnitude += of_k.high;
  b->skew += of_whole.high;
  ad_matrix_free(k);
  ad_matrix_free(whole);
  return ok;
}

ad_generator *ad_lindblad_generator(const ad_lindblad *factors, ad_error *error) {
  const ad_generator *h = factors->hamiltonian;
  factored *f = ad_allocate(1, sizeof *f + (size_t)factors->jump_count * sizeof(void *), error);
  if (!f) return NULL;
  f->factors = *factors;
  f->factors.hamiltonian = ad_shared_retain(h);
  f->factors.jumps = f->jumps;
  for (int i = 0; i < factors->jump_count; i++) f->jumps[i] = ad_shared_retain(factors->jumps[i]);
  ad_generator *g = &f->base;
  ad_shared_init(&g->shared, destroy);
  g->dimension = h->dimension * h->dimension;
  g->count = h->count;
  g->lindblad = &f->factors;
  g->bounds = AD_NEW(ad_term_bounds, g->count, error);
  /* The spectrum of a commutator is that of the differences, so its centre is zero. */
  for (int k = 0, lossy = factors->dissipative_term; g->bounds && k < g->count; k++) {
    const ad_term_bounds *b = &h->bounds[k];
    g->bounds[k] =
        (ad_term_bounds){b->low - b->high, b->high - b->low, 2 * b->skew, 2 * b->magnitude,
                         b->leads_pair && k != lossy && k + 1 != lossy};
  }
  if (g->bounds && add_dissipator(factors, &g->bounds[factors->dissipative_term], error)) return g;
  ad_generator_free(g);
  return NULL;
}

/* Smaller systems keep their matrices, which other ways of stepping read. */
enum { SMALLEST_FACTORED = 6 };
/* A further pass over a matrix is as much work as this many entries in a row. */
#define PASS_ENTRIES 3.0

/* Counts real and imaginary parts apart. */
static double entries_a_row(const ad_matrix *a, bool with_diagonal) {
  double parts = 0;
  for (int64_t i = 0; i < a->csr.count; i++)
    if (with_diagonal || a->csr.row[i] != a->csr.column[i])
      parts += (a->csr.value[i].re != 0) + (a->csr.value[i].im != 0);
  return parts / (double)a->csr.rows;
}

/* These give the work of C rho C^dagger, in entries of a row of H. */
static double two_products(const ad_matrix *jump) {
  return 2 * (PASS_ENTRIES + entries_a_row(jump, true));
}

static double one_pass(const ad_matrix *jump, int diagonals) {
  return (jump->is_real ? 1.0 : 2.0) * diagonals * (double)jump->csr.count / (double)jump->csr.rows;
}

int ad_jump_diagonals(const ad_matrix *jump, int64_t offsets[AD_MAX_JUMP_DIAGONALS]) {
  int count = 0;
  for (int64_t i = 0; i < jump->csr.count; i++) {
    int64_t offset = (int64_t)jump->csr.column[i] - jump->csr.row[i];
    int known = 0;
    while (known < count && offsets[known] != offset) known++;
    if (known < count) continue;
    if (count == AD_MAX_JUMP_DIAGONALS) return -1;
    offsets[count++] = offset;
  }
  return one_pass(jump, count) <= two_products(jump) ? count : -1;
}

/* The cycles of one product each way, as fitted for vectors of four doubles. */
bool ad_factors_pay(const ad_lindblad *l, int64_t matrices, int64_t hermitian_parts) {
  const double n = (double)l->hamiltonian->dimension, padded = 4 * ceil(n / 4);
  double effective = 0, jumps = 0, jumps_squared = 0;
  for (int k = 0; k < l->hamiltonian->count; k++)
    effective += entries_a_row(l->hamiltonian->matrices[k], false);
  for (int i = 0; i < l->jump_count; i++) {
    const ad_matrix *c = l->jumps[i];
    int64_t offsets[AD_MAX_JUMP_DIAGONALS];
    int diagonals = ad_jump_diagonals(c, offsets);
    double row = (double)c->csr.count / n;
    if (entries_a_row(c, false) == 0) continue; /* it joins the diagonal either way */
    jumps += diagonals < 0 ? two_products(c) : one_pass(c, diagonals);
    jumps_squared += row * row;
    effective += fmax(0, row * (row - 1)); /* of C^dagger C */
  }
  effective = fmin(effective, 2 * n);
  double terms = fmin(0.75 * effective, n) + jumps,
         factors = 60 + n * ceil(n / 24) * (15 + 3 * terms) + n * padded * (1.2 + 0.3 * terms),
         liouvillian = 40 + n * n * (2.8 + 1.4 * effective + 0.8 * jumps_squared);
  if (matrices >= 4) liouvillian *= 0.8; /* which fills its vectors across states */
  return n >= SMALLEST_FACTORED &&
         factors * (double)hermitian_parts < liouvillian * (double)matrices;
}
