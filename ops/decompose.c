/* The kernels store matrices by columns, so they see the transposes of ours. */
#include "ops/decompose.h"

bool ad_require_factorable(ad_error *error, ad_type type, bool square) {
  if (square && !ad_require_square(error, type)) return false;
  if (type.rank < 2)
    return ad_fail(error, AD_INVALID, "needs matrices, not shape %s", ad_name_shape(type).text);
  return (AD_MIN(ad_rows(type), ad_columns(type)) <= AD_MAX_FACTORED &&
          ad_rows(type) * ad_columns(type) <= AD_MAX_FACTORED_ENTRIES) ||
         ad_fail(error, AD_INVALID,
                 "shape %s is past the limit for a dense factorisation, of %d rows and columns or "
                 "2^26 entries",
                 ad_name_shape(type).text, AD_MAX_FACTORED);
}

bool ad_is_finite(ad_call *call, ad_tensor x) {
  ad_tensor parts = {{AD_REAL, 1, {ad_size(x.type) * ad_width(x.type.dtype)}}, x.data},
            sum = ad_scratch(call->tape, (ad_type){AD_REAL});
  ad_clear(call, sum);
  ad_add_to(call, ad_all(sum), 1, AD_FN_SUB, ad_all(parts), ad_all(parts));
  const double *zero_or_nan = ad_fetch(call, sum).data;
  return zero_or_nan && *zero_or_nan == 0;
}

bool ad_require_finite(ad_call *call, ad_tensor x) {
  return ad_is_finite(call, x) || ad_fail(call->error, AD_NONFINITE, "the matrix is not finite");
}

static ad_tensor kept(ad_call *call, ad_type type) {
  return (ad_tensor){type, ad_keep(call->tape, (double)ad_bytes(type))};
}

static ad_tensor kept_transpose(ad_call *call, ad_tensor x) {
  ad_tensor out = kept(call, ad_matrix_type(x.type, ad_columns(x.type), ad_rows(x.type)));
  ad_copy(call, ad_all(out), ad_transposed(x));
  return out;
}

/* Of the transpose of `a`. */
static ad_factoring factoring(ad_call *call, ad_tensor a, bool with_vectors) {
  return (ad_factoring){a.type.dtype == AD_COMPLEX, with_vectors,         ad_batch(a.type),
                        (int)ad_columns(a.type),    (int)ad_rows(a.type), a.data,
                        .store = call->tape->store, .error = call->error};
}

static ad_decomposition *begin(ad_call *call, ad_tensor x) {
  ad_decomposition *d = ad_require_finite(call, x) ? ad_keep_host(call->tape, sizeof *d) : NULL;
  int64_t n = AD_MIN(ad_rows(x.type), ad_columns(x.type));
  if (d)
    *d = (ad_decomposition){ad_batch(x.type), n, kept(call, ad_vector_type(x.type, AD_REAL, n))};
  return d;
}

static ad_decomposition *finish(ad_call *call, ad_decomposition *d) {
  d->spectrum = ad_fetch(call, d->values).data;
  return d->spectrum ? d : NULL;
}

ad_decomposition *ad_diagonalize(ad_call *call, ad_tensor x, bool with_vectors) {
  ad_decomposition *d = begin(call, x);
  if (!d) return NULL;
  ad_tensor a = ad_hermitian_part(call, x);
  ad_factoring f = factoring(call, a, with_vectors);
  f.values = d->values.data;
  if (ad_ok(call->tape)) ad_device_of(call)->kernels->eigh(ad_device_of(call), &f);
  if (with_vectors) {
    d->u = kept(call, x.type);
    ad_copy(call, ad_all(d->u), ad_conjugated(ad_transposed(a)));
  }
  return finish(call, d);
}

ad_decomposition *ad_decompose_singular(ad_call *call, ad_tensor x, bool with_vectors) {
  ad_decomposition *d = begin(call, x);
  if (!d) return NULL;
  bool is_tall = ad_rows(x.type) > d->n;
  ad_type wide = ad_matrix_type(x.type, d->n, is_tall ? ad_rows(x.type) : ad_columns(x.type)),
          square = ad_matrix_type(x.type, d->n, d->n);
  ad_tensor a =
      ad_computed(call, wide, AD_FN_COPY, is_tall ? ad_transposed(x) : ad_all(x), AD_NOTHING);
  ad_tensor u = {0}, vh = {0};
  if (with_vectors) {
    u = is_tall ? ad_scratch(call->tape, square) : kept(call, square);
    vh = is_tall ? ad_scratch(call->tape, wide) : kept(call, wide);
  }
  ad_factoring f = factoring(call, a, with_vectors);
  f.values = d->values.data;
  f.u = vh.data;
  f.vh = u.data;
  if (ad_ok(call->tape)) ad_device_of(call)->kernels->svd(ad_device_of(call), &f);
  d->u = is_tall && with_vectors ? kept_transpose(call, vh) : u;
  d->vh = is_tall && with_vectors ? kept_transpose(call, u) : vh;
  return finish(call, d);
}

double ad_spectral_radius(const ad_decomposition *d, int64_t matrix) {
  const double *values = d->spectrum + matrix * d->n;
  return fmax(fabs(values[0]), fabs(values[d->n - 1]));
}

const ad_lu *ad_decompose_lu(ad_call *call, ad_type type, ad_tensor x) {
  ad_lu *lu = ad_require_finite(call, x) ? ad_keep_host(call->tape, sizeof *lu) : NULL;
  if (!lu) return NULL;
  ad_tensor a = kept(call, type),
            pivots = kept(call, (ad_type){AD_REAL, 1, {ad_batch(type) * ad_rows(type) / 2 + 1}});
  ad_copy(call, ad_all(a), ad_transposed(x));
  lu->factors = factoring(call, a, false);
  lu->factors.pivots = (int *)pivots.data; /* two in the place of each double */
  if (ad_ok(call->tape)) ad_device_of(call)->kernels->lu(ad_device_of(call), &lu->factors);
  lu->host = ad_fetch(call, a);
  lu->pivots = (const int *)ad_fetch(call, pivots).data;
  return lu->pivots ? lu : NULL;
}

ad_tensor ad_lu_solve(ad_call *call, const ad_lu *lu, bool adjoint, ad_type type, ad_strided b) {
  ad_device *device = ad_device_of(call);
  ad_tensor sides = ad_scratch(call->tape, ad_matrix_type(type, ad_columns(type), ad_rows(type)));
  ad_copy(call, ad_transposed(sides), b);
  int64_t count = ad_batch(type) / lu->factors.batch * ad_columns(type);
  if (ad_ok(call->tape))
    device->kernels->lu_solve(device, &lu->factors, adjoint, (int)count, sides.data);
  return ad_computed(call, type, AD_FN_COPY, ad_transposed(sides), AD_NOTHING);
}
