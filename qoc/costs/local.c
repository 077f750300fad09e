#include "qoc/costs/local.h"
#include "ops/toolkit.h"
#include "qoc/expr/space.h"
#include "qoc/numerics/torus.h"
#include <string.h>

/* The entries within the subspace. Those of a density matrix come out transposed. */
static ad_var within_subspace(const qoc_states *s, ad_var x) {
  if (!s->open) return ad_apply(s->subspace, x);
  ad_type type = ad_type_of(x);
  if (type.rank == 0) return x;
  x = ad_reshape(x, AD_SHAPE(-1, s->dimension, s->dimension));
  x = ad_apply(s->subspace, ad_adjoint(ad_apply(s->subspace, ad_conj(x))));
  type.shape[type.rank - 1] = qoc_local_width(s);
  return ad_reshape(x, type.rank, type.shape);
}

ad_var qoc_local_overlaps(const qoc_states *s, ad_var wanted, ad_var states) {
  return ad_mul(ad_conj(within_subspace(s, wanted)), within_subspace(s, states));
}

/* Where a basis state's levels lie in an array of that shape. */
static int64_t offset_of(const qoc_states *s, const int64_t *shape, int64_t state) {
  int64_t offset = 0, stride = 1;
  for (int mode = s->modes - 1; mode >= 0; stride *= shape[mode], state /= s->levels[mode--])
    offset += state % s->levels[mode] * stride;
  return offset;
}

/* An open system's fidelity is the real part of a polynomial in the differences of levels. As that
 * is not negative, it is also the modulus of one. */
static void collect_differences(const qoc_states *s, const int64_t *shape, int64_t size,
                                const ad_complex *sums, ad_complex *coefficients) {
  memset(coefficients, 0, (size_t)size * sizeof *coefficients);
  for (int64_t i = 0; i < s->count * s->count; i++) {
    int64_t gap = offset_of(s, shape, i % s->count) - offset_of(s, shape, i / s->count);
    ad_complex *own = &coefficients[size / 2 + gap], *mirrored = &coefficients[size / 2 - gap];
    *own = ad_cadd(*own, sums[i]);
    *mirrored = ad_cadd(*mirrored, ad_cconj(sums[i]));
  }
}

/* On the host, until the tape is reset; or NULL. */
static double *find_angles(const qoc_states *s, ad_var sums) {
  int64_t shape[QOC_MAX_MODES] = {0}, size = 1, width = qoc_local_width(s),
          rows = ad_type_of(sums).shape[0];
  for (int mode = 0; mode < s->modes; mode++)
    size *= shape[mode] = s->open ? 2 * s->levels[mode] - 1 : s->levels[mode];
  ad_complex *values = ad_keep_host(sums.tape, 16 * (double)(rows * width + 3 * size));
  double *angles = ad_keep_host(sums.tape, 8 * (double)rows * s->modes);
  if (!values || !angles || !ad_read(sums, &values->re)) return NULL;
  ad_complex *coefficients = values + rows * width;
  for (int64_t row = 0; row < rows; row++, values += width) {
    if (s->open) collect_differences(s, shape, size, values, coefficients);
    qoc_maximize_modulus(&(qoc_polynomial){s->modes, shape, s->open ? coefficients : values},
                         coefficients + size, angles + row * s->modes);
  }
  return angles;
}

ad_var qoc_local_angles(const qoc_states *s, ad_var sums) {
  const double *angles = find_angles(s, sums);
  if (!angles) return ad_failed(sums.tape);
  return ad_constant(sums.tape, (ad_type){AD_REAL, 2, {ad_type_of(sums).shape[0], s->modes}},
                     angles);
}

static double phase_of(const qoc_states *s, const double *angles, int64_t state) {
  double phase = 0;
  for (int mode = s->modes - 1; mode >= 0; state /= s->levels[mode--])
    phase += (double)(state % s->levels[mode]) * angles[mode];
  return phase;
}

ad_var qoc_rotated_overlap(const qoc_states *s, ad_var sums) {
  ad_type type = ad_type_of(sums);
  const double *angles = find_angles(s, sums);
  ad_complex *factors = angles ? ad_keep_host(sums.tape, (double)ad_bytes(type)) : NULL;
  if (!factors) return ad_failed(sums.tape);
  ad_complex *next = factors;
  for (int64_t row = 0; row < type.shape[0]; row++, angles += s->modes)
    for (int64_t i = 0; i < type.shape[1]; i++)
      *next++ = ad_cpolar(1, phase_of(s, angles, i % s->count) - phase_of(s, angles, i / s->count));
  return ad_inner(ad_constant(sums.tape, type, &factors->re), sums);
}
