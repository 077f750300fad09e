/* The two recurrences of time stepping, as the terms that a back end is to compute.
 *
 * With v_m = P_m(A) psi, a step is sum_m c_m v_m. Clenshaw's recurrence
 * w_m = c_m psi + 2 A w_(m+1) - w_(m+2) sums it in one pass for each term, and w_0, in which A is
 * not doubled, is the sum. Run on lambda with the adjoints, it gives the derivative
 * 2 sum_m Re <w_(m+1), dA v_m>, with v_0 halved. Taylor's series drops the 2 and the last term.
 * docs/theory.md derives this. */
#ifndef AD_RECURRENCE_H
#define AD_RECURRENCE_H

#include "backends/propagate/series.h"

/* y = a B x - z + c l, where A = scale B. x, z and l may be NULL, and y may be l. */
typedef struct {
  double a;
  const double *x, *z;
  ad_complex c;
  const double *l;
  double *y;
} ad_series_term;

/* One run of a recurrence, and where it keeps its vectors: all of them, or only the last two. With
 * two, a term's y is its z. */
typedef struct {
  int order;
  bool chebyshev, only_two;
  double scale;
  double *vectors;
  int64_t pitch;      /* doubles from one vector to the next */
  const double *none; /* stands for an x or z that a term lacks: NULL, or zeros */
} ad_recurrence;

AD_INLINE ad_recurrence ad_recurrence_of(const ad_series *series, double scale, double *vectors,
                                         int64_t pitch) {
  ad_recurrence r = {series->order, series->chebyshev, false, scale, vectors, pitch};
  return r;
}

AD_INLINE double *ad_vector_at(ad_recurrence r, int index) {
  return r.vectors + (r.only_two ? index & 1 : index) * r.pitch;
}

/* The 2 of Chebyshev's recurrence, or the 1 of Taylor's. */
AD_INLINE double ad_doubling(bool chebyshev) { return chebyshev ? 2 : 1; }

/* The term that makes w_m, but for c_m psi. m runs from the order down to 0. w_m is vector m - 1,
 * and w_0 goes to `sum`. */
AD_INLINE ad_series_term ad_clenshaw_term(ad_recurrence r, double *sum, int m) {
  ad_series_term term = {m ? ad_doubling(r.chebyshev) * r.scale : r.scale};
  term.x = m < r.order ? ad_vector_at(r, m) : r.none;
  term.z = m + 1 < r.order && r.chebyshev ? ad_vector_at(r, m + 1) : r.none;
  term.y = m ? ad_vector_at(r, m - 1) : sum;
  return term;
}

/* The term that makes v_m, which is vector m. m runs up from 1, and v_0 is `start`. */
AD_INLINE ad_series_term ad_basis_term(ad_recurrence r, const double *start, int m) {
  ad_series_term term = {m > 1 ? ad_doubling(r.chebyshev) * r.scale : r.scale};
  term.x = m > 1 ? ad_vector_at(r, m - 1) : start;
  term.z = m == 1 || !r.chebyshev ? r.none : m > 2 ? ad_vector_at(r, m - 2) : start;
  term.y = ad_vector_at(r, m);
  return term;
}

#endif
