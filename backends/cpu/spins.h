/* Spins in transverse fields, with any diagonal: H = diagonal + sum_b (f_b raise_b + h.c.).
 *
 * Turning each spin about z by the angle of its f_b is a diagonal D, and D^dagger H D = H' has the
 * real fields |f_b|. In that gauge a product takes half the multiplications. */
#ifndef AD_SPINS_H
#define AD_SPINS_H

#include "backends/cpu/strips.h"

/* The assembled values are |f_b| for each spin, then the diagonal. The sums are three vectors for
 * each spin, then a panel for the diagonal if a coefficient touches it. */
enum { AD_MAX_SPINS = 32, AD_SPIN_SUMS = 3 };

/* One matrix's share of f_b. */
typedef struct {
  int32_t matrix, spin;
  ad_complex value;
} ad_field;

typedef struct ad_spins {
  int count;
  ad_field *fields;
  int64_t field_count;
  double **diagonals; /* of each matrix; NULL for zeros */
  bool diagonal_varies;
} ad_spins;

/* What a step's kernels need beside their values and sums. */
typedef struct {
  ad_complex turns[AD_MAX_SPINS]; /* f_b / |f_b| */
  double *phases;                 /* the diagonal of D */
} ad_gauge;

typedef struct ad_spin_kernels {
  /* Builds the diagonal, and the gauge's phases from its turns. */
  void (*assemble)(const ad_strips *strips, const double *weights, ad_gauge *gauge,
                   double *diagonal);
  /* Finds the gradient by each field of H', unscaled, and adds what the diagonal gives. */
  void (*contract)(const ad_strips *strips, double scale, double *sums, ad_complex *by_field,
                   double *gradient);
  /* Multiplies a panel by D, or by its conjugate. */
  void (*rephase)(const ad_strips *strips, const ad_gauge *gauge, bool conjugate, double *panel);
} ad_spin_kernels;

/* If the generator has that form, sets `strips` to the sizes of its panels, values and sums, with
 * `spins` in place of any strips. Fails only for want of memory. */
bool ad_find_spins(ad_strips *strips, ad_layout layout, const ad_generator *generator,
                   ad_error *error);
void ad_spins_free(ad_strips *strips);

/* These stand in for `assemble` and `contract` of an instruction set. */
void ad_assemble_spins(const ad_strips *strips, const double *weights, ad_gauge *gauge,
                       double *values);
void ad_contract_spins(const ad_strips *strips, const ad_gauge *gauge, double scale, double *sums,
                       double *gradient);

#endif
