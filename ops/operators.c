/* Fixed matrices applied to vectors. */
#include "backends/linalg/sparse.h"
#include "ops/toolkit.h"
#include <stdlib.h>

/* A matrix, or its adjoint, as a tape's device holds it. */
typedef struct {
  ad_matrix *host;
  ad_csr csr;
  double *dense;
} resident;

static void evict(ad_device *device, void *value) {
  resident *r = value;
  void *copies[] = {r->csr.start, r->csr.row, r->csr.column, r->csr.value};
  for (int i = 0; i < 4 && !device->is_host; i++) ad_device_free(device, copies[i]);
  ad_device_free(device, r->dense);
  ad_matrix_free(r->host);
  free(r);
}

static void send(ad_device *device, resident *r, ad_error *error) {
  const ad_csr *a = &r->host->csr;
  r->csr = *a;
  double count = (double)a->count;
  if (!device->is_host) {
    r->csr.start = ad_device_new(device, a->start, 8 * (double)(a->rows + 1), error);
    r->csr.row = ad_device_new(device, a->row, 4 * count, error);
    r->csr.column = ad_device_new(device, a->column, 4 * count, error);
    r->csr.value = ad_device_new(device, a->value, 16 * count, error);
  }
  ad_complex *dense = ad_is_dense(a->count, a->rows, a->columns)
                          ? AD_NEW(ad_complex, a->rows * a->columns, error)
                          : NULL;
  if (!dense) return;
  ad_matrix_to_dense(r->host, dense);
  r->dense = ad_device_new(device, dense, 16 * (double)(a->rows * a->columns), error);
  free(dense);
}

static const resident *resident_of(ad_call *c, bool adjoint) {
  const ad_matrix *matrix = c->args.object;
  adjoint &= !matrix->hermitian;
  ad_cache_key key = {matrix, evict, {adjoint}};
  resident *r = ad_store_find(c->tape->store, key);
  if (r || !ad_ok(c->tape)) return r;
  r = AD_NEW(resident, 1, c->error);
  if (!r) return NULL;
  r->host = adjoint ? ad_matrix_flip(matrix, true, true, c->error) : ad_shared_retain(matrix);
  if (r->host) send(ad_device_of(c), r, c->error);
  if (ad_ok(c->tape)) return ad_store_insert(c->tape->store, key, r, c->error);
  evict(ad_device_of(c), r);
  return NULL;
}

static int64_t vectors_in(ad_type type) { return ad_size(type) / type.shape[type.rank - 1]; }

/* y += scale * factor * A x, for A or its adjoint. */
static void add_product(ad_call *c, bool adjoint, double scale, ad_view factor, ad_tensor x,
                        ad_tensor y) {
  const resident *r = resident_of(c, adjoint);
  ad_device *device = ad_device_of(c);
  if (!r || !ad_ok(c->tape)) return;
  int64_t count = vectors_in(x.type), rows = r->csr.rows, columns = r->csr.columns;
  if (!r->dense || factor.data)
    device->kernels->sparse_apply(device, &r->csr, count, scale, &factor, x.data, y.data);
  else
    device->kernels->gemm(device, &(ad_gemm){true,
                                             1,
                                             count,
                                             rows,
                                             columns,
                                             scale,
                                             1,
                                             {x.data, columns, 1},
                                             {r->dense, 1, columns},
                                             {y.data, rows, 1}});
}

static bool fits(ad_call *c) {
  const ad_matrix *matrix = c->args.object;
  ad_type type = c->in[0].type;
  if (type.rank >= 1 && type.shape[type.rank - 1] == matrix->csr.columns) return true;
  return AD_REFUSE(c, "a %lld x %lld matrix does not act on the last axis of shape %s",
                   (long long)matrix->csr.rows, (long long)matrix->csr.columns,
                   ad_name_shape(type).text);
}

static void apply_shape(ad_call *c) {
  ad_same_type(c);
  if (fits(c))
    c->out.type.shape[c->out.type.rank - 1] = ((const ad_matrix *)c->args.object)->csr.rows;
}
static void apply_forward(ad_call *c) {
  ad_clear(c, c->out);
  add_product(c, false, 1, (ad_view){0}, c->in[0], c->out);
}
static void apply_vjp(ad_call *c) {
  add_product(c, true, 1, (ad_view){0}, c->out_grad, c->in_grad[0]);
}

static void expect_shape(ad_call *c) {
  const ad_matrix *matrix = c->args.object;
  if (matrix->csr.rows != matrix->csr.columns) AD_REFUSE(c, "the matrix is not square");
  if (!fits(c)) return;
  c->out.type = ad_without_axis(c->in[0].type, c->in[0].type.rank - 1);
  c->out.type.dtype = matrix->hermitian ? AD_REAL : AD_COMPLEX;
}
static void expect_forward(ad_call *c) {
  const resident *r = resident_of(c, false);
  ad_device *device = ad_device_of(c);
  if (r)
    device->kernels->sparse_expect(device, &r->csr, ad_size(c->out.type), c->in[0].data,
                                   c->out.type.dtype == AD_COMPLEX, c->out.data);
}
static void expect_vjp(ad_call *c) {
  bool is_complex = c->out.type.dtype == AD_COMPLEX;
  add_product(c, false, is_complex ? 1 : 2, (ad_view){c->out_grad.data, is_complex, true}, c->in[0],
              c->in_grad[0]);
  if (is_complex)
    add_product(c, true, 1, (ad_view){c->out_grad.data, true, false}, c->in[0], c->in_grad[0]);
}

/* The kernels take complex vectors; the public ops below convert. */
static const ad_op complex_apply = {"vectors", 1, apply_shape, apply_forward, apply_vjp};
static const ad_op complex_expect = {"vectors", 1, expect_shape, expect_forward, expect_vjp};

static ad_var apply(const ad_var *in, const ad_args *args) {
  const ad_matrix *matrix = args->object;
  if (!matrix) return ad_tape_fail(in->tape, AD_INVALID, "the matrix is NULL");
  ad_var x = ad_promote(*in), y = ad_invoke(&complex_apply, &x, args);
  return matrix->is_real && ad_type_of(*in).dtype == AD_REAL ? ad_real(y) : y;
}

static ad_var expect(const ad_var *in, const ad_args *args) {
  const ad_matrix *matrix = args->object;
  if (!matrix) return ad_tape_fail(in->tape, AD_INVALID, "the matrix is NULL");
  ad_var x = ad_promote(*in);
  if (!ad_is_dense(matrix->csr.count, matrix->csr.rows, matrix->csr.columns))
    return ad_invoke(&complex_expect, &x, args);
  ad_var value = ad_inner(x, ad_invoke(&complex_apply, &x, args));
  return matrix->hermitian ? ad_real(value) : value;
}

/* A matrix for the samples, half full, as wide as the last axis of x. */
static ad_var on_sample(ad_var (*op)(const ad_matrix *, ad_var), ad_var x, int64_t extra_rows,
                        bool hermitian) {
  int64_t n = ad_type_of(x).shape[1];
  ad_builder builder = {.rows = n + extra_rows, .columns = n, .error = &x.tape->error};
  for (int64_t i = 0; i < builder.rows * n; i += 2)
    ad_builder_add(&builder, i / n, i % n, ad_cpolar(1, (double)i));
  ad_matrix *matrix = ad_builder_finish(&builder);
  if (hermitian)
    ad_matrix_replace(&matrix, ad_matrix_hermitian_part(AD_ONE, matrix, builder.error));
  ad_var y = op(matrix, x);
  ad_matrix_free(matrix);
  return y;
}
static ad_var sample_apply(const ad_var *in) { return on_sample(ad_apply, *in, 2, false); }
static ad_var sample_expect(const ad_var *in) { return on_sample(ad_expect, *in, 0, false); }
static ad_var sample_observable(const ad_var *in) { return on_sample(ad_expect, *in, 0, true); }

static const ad_op apply_op = {"apply",
                               1,
                               .compose = apply,
                               .samples = {{"c2x5", .build = sample_apply},
                                           {"r1x3", .build = sample_apply},
                                           {"c3x49", .build = sample_apply}},
                               "matrix",
                               "A fixed matrix times each vector on the last axis"};
static const ad_op expect_op = {"expect",
                                1,
                                .compose = expect,
                                .samples = {{"c2x5", .build = sample_expect},
                                            {"c2x5", .build = sample_observable},
                                            {"c2x49", .build = sample_observable}},
                                "matrix",
                                "<x, matrix x> for each vector on the last axis"};
ad_var ad_apply(const ad_matrix *matrix, ad_var x) {
  return ad_invoke(&apply_op, &x, &(ad_args){.object = matrix});
}
ad_var ad_expect(const ad_matrix *matrix, ad_var x) {
  return ad_invoke(&expect_op, &x, &(ad_args){.object = matrix});
}

const ad_op *const ad_operator_ops[] = {&apply_op, &expect_op, NULL};
