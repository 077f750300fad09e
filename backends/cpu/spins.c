#include "backends/cpu/spins.h"
#include <float.h>
#include <stdlib.h>
#include <string.h>

/* The largest tile of the widest vectors. */
enum { MIN_DIMENSION = AD_MAX_TILE * AD_MAX_WIDTH };

/* Reads the fields of a Hermitian matrix, if it has nothing else off its diagonal. */
static bool read_fields(const ad_csr *a, int spins, ad_complex *fields, bool *has_diagonal) {
  int64_t missing = 0;
  for (int b = 0; b < spins; b++) {
    int64_t first = a->start[(int64_t)1 << b];
    bool is_driven = first < a->start[((int64_t)1 << b) + 1] && a->column[first] == 0;
    fields[b] = is_driven ? a->value[first] : ad_c(0, 0);
    missing += is_driven * a->rows / 2;
  }
  *has_diagonal = false;
  for (int64_t i = 0; i < a->count; i++) {
    int64_t flipped = a->row[i] ^ a->column[i];
    *has_diagonal |= !flipped;
    if (a->column[i] >= a->row[i]) continue;
    ad_complex field = fields[__builtin_ctzll((uint64_t)flipped)];
    if (flipped & (flipped - 1) || a->value[i].re != field.re || a->value[i].im != field.im)
      return false;
    missing--;
  }
  return missing == 0;
}

/* The number of fields in all matrices; or 0 if they lack the form, or strips would be faster. The
 * kernels flip every spin, even an idle one, and read each diagonal whole. */
static int64_t count_fields(const ad_generator *g, int spins) {
  int64_t count = 0;
  uint32_t driven = 0;
  int diagonals = 0;
  for (int k = 0; k < g->count; k++) {
    ad_complex fields[AD_MAX_SPINS];
    bool has_diagonal;
    if (!read_fields(&g->matrices[k]->csr, spins, fields, &has_diagonal)) return 0;
    diagonals += has_diagonal;
    for (int b = 0; b < spins; b++)
      if (fields[b].re != 0 || fields[b].im != 0) {
        driven |= 1U << b;
        count++;
      }
  }
  return 4 * __builtin_popcount(driven) >= 3 * spins && diagonals <= spins + 2 ? count : 0;
}

static bool add_matrix(ad_spins *s, int k, const ad_csr *a, ad_error *error) {
  ad_complex fields[AD_MAX_SPINS];
  bool has_diagonal;
  read_fields(a, s->count, fields, &has_diagonal);
  for (int b = 0; b < s->count; b++)
    if (fields[b].re != 0 || fields[b].im != 0)
      s->fields[s->field_count++] = (ad_field){k, b, fields[b]};
  if (!has_diagonal) return true;
  s->diagonal_varies |= k > 0;
  s->diagonals[k] = AD_NEW(double, a->rows, error);
  for (int64_t i = 0; s->diagonals[k] && i < a->count; i++)
    if (a->row[i] == a->column[i]) s->diagonals[k][a->row[i]] = a->value[i].re;
  return s->diagonals[k] != NULL;
}

bool ad_find_spins(ad_strips *strips, ad_layout layout, const ad_generator *g, ad_error *error) {
  int64_t n = g->dimension;
  int count = __builtin_ctzll((uint64_t)n), width = layout.isa->width;
  int64_t fields =
      g->hermitian && n >= MIN_DIMENSION && !(n & (n - 1)) ? count_fields(g, count) : 0;
  if (!fields) return true;
  layout = (ad_layout){layout.isa, AD_MAX_TILE, layout.across, true, n};
  ad_spins *s = AD_NEW(ad_spins, 1, error);
  *strips = (ad_strips){layout, g->count + 1, .dimension = n, .tiles = ad_tile_count(layout, n),
                        .spins = s};
  if (!s) return false;
  *s = (ad_spins){count, AD_NEW(ad_field, fields, error),
                  .diagonals = AD_NEW(double *, g->count, error)};
  bool ok = s->fields && s->diagonals;
  for (int k = 0; ok && k < g->count; k++) ok = add_matrix(s, k, &g->matrices[k]->csr, error);
  int64_t panel = strips->tiles * AD_MAX_TILE * width;
  strips->value_count = AD_MAX_SPINS + (layout.across ? n : panel);
  strips->sum_count = (int64_t)AD_SPIN_SUMS * count * width + s->diagonal_varies * panel;
  return ok;
}

void ad_spins_free(ad_strips *strips) {
  ad_spins *s = strips->spins;
  if (!s) return;
  for (int k = 0; s->diagonals && k < strips->matrices - 1; k++) free(s->diagonals[k]);
  free(s->diagonals);
  free(s->fields);
  free(s);
}

void ad_assemble_spins(const ad_strips *strips, const double *weights, ad_gauge *gauge,
                       double *values) {
  const ad_spins *s = strips->spins;
  ad_complex *turns = memset(gauge->turns, 0, (size_t)s->count * sizeof *turns);
  for (const ad_field *f = s->fields; f < s->fields + s->field_count; f++)
    turns[f->spin] = ad_cadd(turns[f->spin], ad_cscale(weights[f->matrix], f->value));
  for (int b = 0; b < s->count; b++) {
    values[b] = hypot(turns[b].re, turns[b].im);
    /* Near underflow a quotient would not have modulus 1. */
    turns[b] = values[b] > DBL_MIN / DBL_EPSILON
                   ? ad_c(turns[b].re / values[b], turns[b].im / values[b])
                   : ad_c(1, 0);
  }
  strips->layout.isa->spins->assemble(strips, weights, gauge, values + AD_MAX_SPINS);
}

void ad_contract_spins(const ad_strips *strips, const ad_gauge *gauge, double scale, double *sums,
                       double *gradient) {
  const ad_spins *s = strips->spins;
  ad_complex by_field[AD_MAX_SPINS];
  strips->layout.isa->spins->contract(strips, scale, sums, by_field, gradient);
  for (const ad_field *f = s->fields; f < s->fields + s->field_count; f++) {
    ad_complex turned = ad_cmul(gauge->turns[f->spin], by_field[f->spin]);
    if (f->matrix)
      gradient[f->matrix - 1] += scale * (f->value.re * turned.re + f->value.im * turned.im);
  }
  memset(sums, 0, (size_t)strips->sum_count * sizeof *sums);
}
