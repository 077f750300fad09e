#include "qoc/expr/recorded.h"
#include "ops/toolkit.h"

enum { MOST_SUMMANDS = 4096 };

static int axes_of(qoc_dims dims) { return !dims.rows ? 0 : qoc_is_vector(dims) ? 1 : 2; }
static qoc_value failed(const qoc_call *call) { return qoc_recorded_number(ad_failed(call->tape)); }

ad_var qoc_reshape_last(ad_var x, int dropped, int rank, const int64_t *shape) {
  if (!ad_ok(x.tape)) return x;
  ad_type type = ad_type_of(x);
  type.rank -= dropped;
  for (int i = 0; i < rank && type.rank < AD_MAX_RANK; i++) type.shape[type.rank++] = shape[i];
  return ad_reshape(x, type.rank, type.shape);
}

qoc_value qoc_from_matrix(ad_var x, qoc_dims dims) {
  int axes = axes_of(dims);
  return qoc_recorded(
      axes == 2 ? x : qoc_reshape_last(x, 2, axes, &(int64_t){dims.rows * dims.columns}), dims);
}

static qoc_value structured(ad_tape *tape, const qoc_structure *structure, qoc_dims dims) {
  qoc_structure *kept = ad_keep_host(tape, sizeof *kept);
  if (kept) *kept = *structure;
  return (qoc_value){.recorded = ad_failed(tape), .dims = dims, .structure = kept};
}

qoc_value qoc_factored(ad_tape *tape, const qoc_value *left, const qoc_value *right) {
  const qoc_structure s = {.left = *left, .right = right ? *right : *left, .is_positive = !right};
  return structured(tape, &s, (qoc_dims){s.left.dims.rows, s.right.dims.rows});
}

static bool is_sparse(const qoc_value *x) {
  return x->matrix || (x->structure && x->structure->count);
}

/* A plain matrix is one summand, which goes to `lone`. */
static qoc_structure summands_of(const qoc_value *x, qoc_summand *lone) {
  *lone = (qoc_summand){{AD_ONE}, x->matrix};
  return x->matrix ? (qoc_structure){1, lone} : *x->structure;
}

/* Room for the summands of `out`, or NULL. */
static qoc_summand *start_sum(const qoc_call *call, int count, qoc_dims dims, qoc_value *out) {
  qoc_summand *summands = ad_keep_host(call->tape, (double)count * sizeof *summands);
  *out = structured(call->tape, &(qoc_structure){count, summands}, dims);
  return out->structure ? summands : NULL;
}

/* The list lies in the tape's pool, so that a steady state allocates nothing. */
struct qoc_held {
  const qoc_held *next;
  const ad_matrix *matrix;
};

/* Takes the matrix over. */
static const ad_matrix *held(const qoc_call *call, const ad_matrix *matrix) {
  qoc_held *item = ad_keep_host(call->tape, sizeof *item);
  if (!item) {
    ad_shared_release(matrix);
    return NULL;
  }
  *item = (qoc_held){*call->held, matrix};
  *call->held = item;
  return matrix;
}

void qoc_release_held(const qoc_held *list) {
  for (; list; list = list->next) ad_shared_release(list->matrix);
}

static void forget(ad_device *device, void *matrix) { ad_matrix_free(matrix); }

/* The tape keeps these two from one recording to the next. */
static ad_matrix *identity(const qoc_call *call, int64_t n) {
  ad_cache_key key = {NULL, forget, {(double)n}};
  ad_matrix *known = ad_store_find(call->tape->store, key);
  return known ? known
               : ad_store_insert(call->tape->store, key, ad_matrix_identity(n, call->error),
                                 call->error);
}

static const ad_matrix *flipped_matrix(const qoc_call *call, const ad_matrix *m, bool transpose,
                                       bool conjugate) {
  if (m->hermitian && transpose && conjugate) return held(call, ad_shared_retain(m));
  ad_cache_key key = {m, forget, {transpose, conjugate}};
  ad_matrix *known = ad_store_find(call->tape->store, key);
  return known ? known
               : ad_store_insert(call->tape->store, key,
                                 ad_matrix_flip(m, transpose, conjugate, call->error), call->error);
}

bool qoc_fits_densely(const qoc_call *call, qoc_dims dims) {
  return (qoc_is_vector(dims) && dims.rows * dims.columns <= call->space->dimension) ||
         dims.rows * dims.columns <= (int64_t)QOC_MAX_DENSE * QOC_MAX_DENSE ||
         QOC_REFUSE(call, "this needs a dense matrix of %lld x %lld, past the limit of %d x %d",
                    QOC_SHAPE(dims), QOC_MAX_DENSE, QOC_MAX_DENSE);
}

/* The same for one such matrix for each of the `like`. */
static bool batch_fits(const qoc_call *call, qoc_dims dims, const qoc_value *like) {
  double batch = like->recorded.tape ? (double)ad_size(ad_type_of(like->recorded)) /
                                           fmax(1, (double)(like->dims.rows * like->dims.columns))
                                     : 1;
  return qoc_fits_densely(call, dims) &&
         (batch * (double)(dims.rows * dims.columns) <= QOC_MAX_DENSE_ENTRIES ||
          QOC_REFUSE(call,
                     "this needs %.0f dense matrices of %lld x %lld, past the limit of %d entries",
                     batch, QOC_SHAPE(dims), QOC_MAX_DENSE_ENTRIES));
}

static ad_var plain_matrix(const qoc_call *call, const ad_matrix *m) {
  qoc_dims dims = {m->csr.rows, m->csr.columns};
  int64_t size = dims.rows * dims.columns;
  ad_complex *entries =
      qoc_fits_densely(call, dims) ? ad_keep_host(call->tape, 16 * (double)size) : NULL;
  if (!entries) return ad_failed(call->tape);
  ad_matrix_to_dense(m, entries);
  return ad_constant(call->tape,
                     qoc_is_vector(dims) ? (ad_type){AD_COMPLEX, 1, {size}}
                                         : (ad_type){AD_COMPLEX, 2, {dims.rows, dims.columns}},
                     &entries->re);
}

static ad_var number_of(const qoc_call *call, const qoc_value *x) {
  return x->recorded.tape ? x->recorded
                          : ad_constant(call->tape, (ad_type){x->scalar.im ? AD_COMPLEX : AD_REAL},
                                        &x->scalar.re);
}

/* `x` ends in `axes` that the number lacks. */
static ad_var times(const qoc_call *call, const qoc_value *number, ad_var x, int axes) {
  if (!number->recorded.tape && !number->scalar.im)
    return number->scalar.re == 1 ? x : ad_scale(x, number->scalar.re);
  ad_var factor = number_of(call, number);
  return ad_mul(axes ? qoc_reshape_last(factor, 0, axes, (int64_t[]){1, 1}) : factor, x);
}

static ad_var plus(ad_var sum, ad_var x) { return sum.tape ? ad_add(sum, x) : x; }

ad_var qoc_tensor_of(const qoc_call *call, const qoc_value *x) {
  const qoc_structure *s = x->structure;
  if (!s) return x->matrix ? plain_matrix(call, x->matrix) : number_of(call, x);
  if (!s->count) {
    if (!batch_fits(call, x->dims, &s->left)) return ad_failed(call->tape);
    ad_var left = qoc_matrix_of(call, &s->left);
    return qoc_from_matrix(ad_matmul(left, ad_adjoint(qoc_matrix_of(call, &s->right))), x->dims)
        .recorded;
  }
  ad_var sum = {0};
  for (const qoc_summand *part = s->summands; part < s->summands + s->count; part++) {
    if (!batch_fits(call, x->dims, &part->coefficient)) return ad_failed(call->tape);
    sum = plus(sum,
               times(call, &part->coefficient, plain_matrix(call, part->matrix), axes_of(x->dims)));
  }
  return sum;
}

ad_var qoc_matrix_of(const qoc_call *call, const qoc_value *x) {
  qoc_dims dims = qoc_dims_of(x);
  ad_var tensor = qoc_tensor_of(call, x);
  return axes_of(dims) == 2
             ? tensor
             : qoc_reshape_last(tensor, axes_of(dims),
                                AD_SHAPE(AD_MAX(1, dims.rows), AD_MAX(1, dims.columns)));
}

static qoc_value formed(const qoc_call *call, const qoc_value *x) {
  return qoc_recorded(qoc_tensor_of(call, x), qoc_dims_of(x));
}

qoc_value qoc_record_flip(const qoc_call *call, const qoc_value *x, bool transpose,
                          bool conjugate) {
  qoc_dims dims = qoc_dims_of(x), out = transpose ? (qoc_dims){dims.columns, dims.rows} : dims;
  const qoc_structure *f = qoc_factors_of(x);
  if (f && transpose && conjugate)
    return f->is_positive ? *x : qoc_factored(call->tape, &f->right, &f->left);
  if (!is_sparse(x)) {
    ad_var y = qoc_tensor_of(call, x);
    if (transpose && axes_of(dims) == 2) y = ad_transpose(y);
    return qoc_recorded(conjugate ? ad_conj(y) : y, out);
  }
  qoc_summand lone;
  qoc_structure s = summands_of(x, &lone);
  qoc_value result;
  qoc_summand *flipped = start_sum(call, s.count, out, &result);
  for (int i = 0; flipped && i < s.count; i++)
    flipped[i] = (qoc_summand){qoc_record_flip(call, &s.summands[i].coefficient, false, conjugate),
                               flipped_matrix(call, s.summands[i].matrix, transpose, conjugate)};
  return ad_ok(call->tape) ? result : failed(call);
}

static qoc_value product_of_numbers(const qoc_call *call, const qoc_value *a, const qoc_value *b) {
  if (!a->recorded.tape && !b->recorded.tape) return (qoc_value){ad_cmul(a->scalar, b->scalar)};
  return qoc_recorded_number(b->recorded.tape ? times(call, a, b->recorded, 0)
                                              : times(call, b, a->recorded, 0));
}

static qoc_value scaled(const qoc_call *call, const qoc_value *number, const qoc_value *x) {
  qoc_dims dims = qoc_dims_of(x);
  const qoc_structure *f = qoc_factors_of(x);
  if (f) return qoc_factored(call->tape, (qoc_value[]){scaled(call, number, &f->left)}, &f->right);
  if (!is_sparse(x) || qoc_is_vector(dims))
    return qoc_recorded(times(call, number, qoc_tensor_of(call, x), axes_of(dims)), dims);
  qoc_summand lone;
  qoc_structure s = summands_of(x, &lone);
  qoc_value result;
  qoc_summand *out = start_sum(call, s.count, dims, &result);
  for (int i = 0; out && i < s.count; i++)
    out[i] = (qoc_summand){product_of_numbers(call, number, &s.summands[i].coefficient),
                           held(call, ad_shared_retain(s.summands[i].matrix))};
  return ad_ok(call->tape) ? result : failed(call);
}

/* A number beside an operator is that multiple of the identity. */
static qoc_value as_operator(const qoc_call *call, const qoc_value *x, qoc_dims dims) {
  if (qoc_dims_of(x).rows || !dims.rows) return *x;
  ad_matrix *one = identity(call, dims.rows);
  return one ? scaled(call, x, &(qoc_value){.matrix = one}) : failed(call);
}

qoc_value qoc_record_sum(const qoc_call *call, const qoc_value *a, double sign,
                         const qoc_value *b) {
  qoc_dims dims = qoc_dims_of(qoc_dims_of(a).rows ? a : b);
  const qoc_value parts[] = {as_operator(call, a, dims), as_operator(call, b, dims)};
  if (!ad_ok(call->tape)) return failed(call);
  if (!is_sparse(&parts[0]) || !is_sparse(&parts[1])) {
    ad_var left = qoc_tensor_of(call, &parts[0]);
    return qoc_recorded((sign > 0 ? ad_add : ad_sub)(left, qoc_tensor_of(call, &parts[1])), dims);
  }
  qoc_summand lone[2];
  const qoc_structure s[] = {summands_of(&parts[0], &lone[0]), summands_of(&parts[1], &lone[1])};
  qoc_value result;
  qoc_summand *out = start_sum(call, s[0].count + s[1].count, dims, &result);
  for (int side = 0; out && side < 2; side++)
    for (int i = 0; i < s[side].count; i++)
      *out++ = (qoc_summand){product_of_numbers(call, &(qoc_value){{side ? sign : 1, 0}},
                                                &s[side].summands[i].coefficient),
                             held(call, ad_shared_retain(s[side].summands[i].matrix))};
  if (!ad_ok(call->tape)) return failed(call);
  return s[0].count + s[1].count > MOST_SUMMANDS ? formed(call, &result) : result;
}

qoc_dims qoc_product_dims(qoc_dims a, qoc_dims b) {
  if (!a.rows || !b.rows) return a.rows ? a : b;
  return a.rows == 1 && b.columns == 1 && b.rows > 1 ? (qoc_dims){0}
                                                     : (qoc_dims){a.rows, b.columns};
}

static qoc_value sparse_times_sparse(const qoc_call *call, const qoc_structure *a,
                                     const qoc_structure *b, qoc_dims dims) {
  qoc_value result;
  qoc_summand *out = start_sum(call, a->count * b->count, dims, &result);
  for (const qoc_summand *x = a->summands; out && x < a->summands + a->count; x++)
    for (const qoc_summand *y = b->summands; y < b->summands + b->count; y++)
      *out++ = (qoc_summand){product_of_numbers(call, &x->coefficient, &y->coefficient),
                             held(call, ad_matrix_product(x->matrix, y->matrix, call->error))};
  return ad_ok(call->tape) ? result : failed(call);
}

/* ad_apply takes vectors along the last axis, so a matrix goes through it transposed. */
static qoc_value sparse_times_dense(const qoc_call *call, const qoc_structure *a,
                                    const qoc_value *b, qoc_dims dims) {
  bool is_ket = qoc_dims_of(b).columns == 1;
  ad_var vectors = is_ket ? qoc_tensor_of(call, b) : ad_transpose(qoc_matrix_of(call, b)),
         sum = {0};
  for (const qoc_summand *x = a->summands; x < a->summands + a->count; x++)
    sum = plus(sum, times(call, &x->coefficient, ad_apply(x->matrix, vectors), 2 - is_ket));
  if (!is_ket) return qoc_from_matrix(ad_transpose(sum), dims);
  return qoc_recorded(dims.rows ? sum : qoc_reshape_last(sum, 1, 0, NULL), dims);
}

static qoc_value adjoint(const qoc_call *call, const qoc_value *x) {
  return qoc_record_flip(call, x, true, true);
}

/* Factors are worth keeping while they are smaller than their product. */
static const qoc_structure *thin_factors(const qoc_value *x) {
  const qoc_structure *f = qoc_factors_of(x);
  return f && f->left.dims.columns < AD_MIN(x->dims.rows, x->dims.columns) ? f : NULL;
}

static qoc_value product_of_matrices(const qoc_call *call, const qoc_value *a, const qoc_value *b) {
  qoc_dims left = qoc_dims_of(a), right = qoc_dims_of(b), dims = qoc_product_dims(left, right);
  const qoc_structure *f = thin_factors(b);
  if (f) {
    qoc_value part = qoc_record_product(call, a, &f->left);
    return left.rows > 1 ? qoc_factored(call->tape, &part, &f->right)
                         : qoc_record_product(call, &part, (qoc_value[]){adjoint(call, &f->right)});
  }
  if (left.columns == 1 && !qoc_is_vector(dims))
    return qoc_factored(call->tape, (qoc_value[]){formed(call, a)},
                        (qoc_value[]){adjoint(call, (qoc_value[]){formed(call, b)})});
  if (thin_factors(a) || (is_sparse(b) && !is_sparse(a) && !qoc_is_vector(right))) {
    qoc_value first = adjoint(call, b), second = adjoint(call, a);
    return adjoint(call, (qoc_value[]){qoc_record_product(call, &first, &second)});
  }
  if (is_sparse(a)) {
    qoc_summand lone[2];
    qoc_structure s = summands_of(a, &lone[0]),
                  t = is_sparse(b) ? summands_of(b, &lone[1]) : (qoc_structure){0};
    return t.count && dims.rows && !qoc_is_vector(dims) && s.count * t.count <= MOST_SUMMANDS
               ? sparse_times_sparse(call, &s, &t, dims)
               : sparse_times_dense(call, &s, b, dims);
  }
  if (!dims.rows) {
    ad_var bra = qoc_tensor_of(call, a);
    return qoc_recorded_number(ad_inner(ad_conj(bra), qoc_tensor_of(call, b)));
  }
  ad_var first = qoc_matrix_of(call, a);
  return qoc_fits_densely(call, dims)
             ? qoc_from_matrix(ad_matmul(first, qoc_matrix_of(call, b)), dims)
             : failed(call);
}

qoc_value qoc_record_product(const qoc_call *call, const qoc_value *a, const qoc_value *b) {
  if (!ad_ok(call->tape)) return failed(call);
  bool has_rows[] = {qoc_dims_of(a).rows != 0, qoc_dims_of(b).rows != 0};
  return has_rows[0] && has_rows[1] ? product_of_matrices(call, a, b)
         : has_rows[0]              ? scaled(call, b, a)
         : has_rows[1]              ? scaled(call, a, b)
                                    : product_of_numbers(call, a, b);
}

static ad_var flattened(const qoc_call *call, const qoc_value *x) {
  qoc_dims dims = qoc_dims_of(x);
  ad_var tensor = qoc_tensor_of(call, x);
  return axes_of(dims) == 2 ? qoc_reshape_last(tensor, 2, AD_SHAPE(dims.rows * dims.columns))
                            : tensor;
}

ad_var qoc_record_trace(const qoc_call *call, const qoc_value *x) {
  const qoc_structure *f = qoc_factors_of(x);
  if (!f) return ad_trace(qoc_matrix_of(call, x));
  ad_var left = flattened(call, &f->left);
  return f->is_positive ? ad_sum_over(ad_abs2(left), -1)
                        : ad_inner(flattened(call, &f->right), left);
}

/* Picks out the entries of the flat matrix `b` that those of `a` meet. */
static ad_var sparse_trace(const qoc_call *call, const ad_csr *a, ad_var b) {
  if (!a->count) return ad_scale(ad_at(b, -1, 0), 0);
  int64_t *places = ad_keep_host(call->tape, (double)a->count * sizeof *places);
  for (int64_t i = 0; places && i < a->count; i++) places[i] = a->column[i] * a->rows + a->row[i];
  ad_var values = ad_constant(call->tape, (ad_type){AD_COMPLEX, 1, {a->count}}, &a->value->re);
  return ad_inner(ad_conj(values), ad_gather(b, -1, a->count, places));
}

ad_var qoc_record_trace_of_product(const qoc_call *call, const qoc_value *a, const qoc_value *b) {
  const qoc_structure *f = thin_factors(b);
  bool is_pure = f && f->is_positive && f->left.dims.columns == 1;
  if (!qoc_dims_of(a).rows) return times(call, a, qoc_record_trace(call, b), 0);
  if (!is_pure && (f || thin_factors(a)))
    return qoc_record_trace(call, (qoc_value[]){qoc_record_product(call, a, b)});
  if (!is_sparse(a)) {
    if (is_pure)
      return ad_inner(f->left.recorded,
                      qoc_tensor_of(call, (qoc_value[]){qoc_record_product(call, a, &f->left)}));
    ad_var left = flattened(call, (qoc_value[]){adjoint(call, a)});
    return ad_inner(left, flattened(call, b));
  }
  qoc_summand lone;
  qoc_structure s = summands_of(a, &lone);
  ad_var state = is_pure ? f->left.recorded : flattened(call, b), sum = {0};
  for (const qoc_summand *x = s.summands; x < s.summands + s.count; x++)
    sum = plus(sum, times(call, &x->coefficient,
                          is_pure ? ad_expect(x->matrix, state)
                                  : sparse_trace(call, &x->matrix->csr, state),
                          0));
  return sum;
}
