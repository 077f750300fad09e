/* Functions of density matrices. A pure state's is kept as its factors, so none of them forms it.
 */
#include "ops/toolkit.h"
#include "qoc/expr/dense.h"
#include "qoc/expr/recorded.h"
#include <stdlib.h>

#define HERMITIAN_SLACK 1e-8

static bool is_ket(qoc_dims dims) { return dims.columns == 1 && dims.rows > 1; }

static void require_size(const qoc_call *call, qoc_dims dims, bool fits, const char *what) {
  if (fits) return;
  int64_t n = call->space->dimension;
  QOC_REFUSE(call, "%s takes %s on all modes, of dimension %lld, not shape %lld x %lld",
             call->function->name, what, (long long)n, (long long)AD_MAX(1, dims.rows),
             (long long)AD_MAX(1, dims.columns));
}

static qoc_dims check_expect(const qoc_call *call, const qoc_dims *in) {
  require_size(call, *in, !in->rows || (in->rows == in[1].rows && in->columns == in[1].columns),
               "an operator");
  return (qoc_dims){0};
}

static qoc_value record_expect(const qoc_call *call, const qoc_value *in) {
  return qoc_recorded_number(qoc_record_trace_of_product(call, &in[0], &in[1]));
}

static qoc_dims check_ptrace(const qoc_call *call, const qoc_dims *in) {
  const qoc_space *space = call->space;
  require_size(call, *in,
               in->rows == space->dimension && (in->columns == in->rows || in->columns == 1),
               "a matrix or a ket");
  int64_t kept = 1;
  for (int mode = 0; mode < space->count; mode++)
    if (call->modes >> mode & 1) kept *= space->levels[mode];
  return (qoc_dims){kept, kept};
}

/* Lists the basis states with the kept modes slowest, and the traced ones after them. */
static void order_by_kept(const qoc_call *call, int64_t *order) {
  const qoc_space *space = call->space;
  int64_t count = 1;
  order[0] = 0;
  for (unsigned kept = 0; kept < 2; kept++)
    for (int mode = space->count - 1; mode >= 0; mode--) {
      if ((call->modes >> mode & 1) != kept) continue;
      int64_t stride = qoc_stride(space, mode), end = count * space->levels[mode];
      for (int64_t i = count; i < end; i++) order[i] = order[i - count] + stride;
      count = end;
    }
}

static qoc_value fold_ptrace(const qoc_call *call, const qoc_value *in) {
  const ad_csr *a = &in->matrix->csr;
  if (is_ket(qoc_dims_of(in))) return qoc_fold_by_recording(call, in);
  int64_t traced = a->rows / call->out.rows, *order = AD_NEW(int64_t, 2 * a->rows, call->error);
  if (!order) return (qoc_value){0};
  int64_t *place = order + a->rows;
  order_by_kept(call, order);
  for (int64_t i = 0; i < a->rows; i++) place[order[i]] = i;
  ad_builder out = {call->out.rows, call->out.rows, call->error};
  for (int64_t i = 0; i < a->count; i++)
    if (place[a->row[i]] % traced == place[a->column[i]] % traced)
      ad_builder_add(&out, place[a->row[i]] / traced, place[a->column[i]] / traced, a->value[i]);
  free(order);
  return qoc_matrix_value(ad_builder_finish(&out));
}

/* The traced modes move from a factor's rows to its columns. */
static qoc_value reduced_factor(const qoc_call *call, const qoc_value *factor,
                                const int64_t *order) {
  qoc_dims dims = qoc_dims_of(factor),
           out = {call->out.rows, dims.rows / call->out.rows * dims.columns};
  ad_var x = qoc_matrix_of(call, factor);
  if (call->modes & (call->modes + 1)) x = ad_gather(x, -2, dims.rows, order);
  return qoc_from_matrix(qoc_reshape_last(x, 2, AD_SHAPE(out.rows, out.columns)), out);
}

static qoc_value record_ptrace(const qoc_call *call, const qoc_value *in) {
  int64_t n = call->space->dimension, kept = call->out.rows, traced = n / kept,
          *order = ad_keep_host(call->tape, (double)n * sizeof *order);
  if (!order) return qoc_recorded_number(ad_failed(call->tape));
  order_by_kept(call, order);
  const qoc_structure *f = qoc_factors_of(in);
  if (f || is_ket(qoc_dims_of(in))) {
    qoc_value left = reduced_factor(call, f ? &f->left : in, order);
    return qoc_factored(call->tape, &left,
                        f && !f->is_positive ? (qoc_value[]){reduced_factor(call, &f->right, order)}
                                             : NULL);
  }
  ad_var flat = qoc_reshape_last(qoc_matrix_of(call, in), 2, AD_SHAPE(n * n));
  int64_t *places = ad_keep_host(call->tape, (double)(n * kept) * sizeof *places);
  for (int64_t i = 0; places && i < n * kept; i++)
    places[i] = order[i / n * traced + i % traced] * n + order[i % n];
  ad_var picked =
      qoc_reshape_last(ad_gather(flat, -1, n * kept, places), 1, AD_SHAPE(kept, kept, traced));
  return qoc_from_matrix(ad_sum_over(picked, -1), call->out);
}

static ad_var checked_hermitian(const qoc_call *call, const qoc_value *x) {
  const qoc_structure *f = qoc_factors_of(x);
  qoc_fits_densely(call, qoc_dims_of(x));
  ad_var matrix = qoc_matrix_of(call, x);
  if (f && f->is_positive) return matrix;
  double skew = ad_value(ad_max(ad_abs2(ad_sub(matrix, ad_adjoint(matrix)))));
  if (sqrt(skew) > HERMITIAN_SLACK &&
      skew > HERMITIAN_SLACK * HERMITIAN_SLACK * ad_value(ad_max(ad_abs2(matrix))))
    QOC_REFUSE(call, "%s needs a Hermitian matrix, but an entry is %.3g from its mirror image",
               call->function->name, sqrt(skew));
  return matrix;
}

/* A matrix with the same eigenvalues but for zeros: dag(F) F is smaller than a thin F dag(F). */
static ad_var with_same_spectrum(const qoc_call *call, const qoc_value *x) {
  const qoc_structure *f = qoc_factors_of(x);
  if (!f || !f->is_positive || f->left.dims.columns >= f->left.dims.rows)
    return checked_hermitian(call, x);
  qoc_value adjoint = qoc_record_flip(call, &f->left, true, true);
  return checked_hermitian(call, (qoc_value[]){qoc_factored(call->tape, &adjoint, NULL)});
}

static qoc_dims check_eigenvalues(const qoc_call *call, const qoc_dims *in) {
  qoc_takes_square(call, in);
  return (qoc_dims){in->rows, 1};
}

static qoc_value record_eigenvalues(const qoc_call *call, const qoc_value *in) {
  ad_var values = ad_eigvalsh(with_same_spectrum(call, in));
  ad_type type = ad_type_of(values);
  return qoc_recorded(type.rank ? ad_pad(values, -1, call->out.rows - type.shape[type.rank - 1], 0)
                                : values,
                      call->out);
}

static qoc_value record_entropy(const qoc_call *call, const qoc_value *in) {
  return qoc_recorded_number(ad_entropy(with_same_spectrum(call, in)));
}

static qoc_dims check_fidelity(const qoc_call *call, const qoc_dims *in) {
  for (int i = 0; i < 2; i++)
    if (!in[i].rows || in[i].rows != in[1 - i].rows ||
        (in[i].columns != 1 && in[i].columns != in[i].rows))
      QOC_REFUSE(call,
                 "fidelity takes two kets or density matrices of one dimension, not shapes %lld x "
                 "%lld and %lld x %lld",
                 (long long)AD_MAX(1, in[0].rows), (long long)AD_MAX(1, in[0].columns),
                 (long long)AD_MAX(1, in[1].rows), (long long)AD_MAX(1, in[1].columns));
  return (qoc_dims){0};
}

/* The ket of a state that is known to be pure, or NULL. */
static const qoc_value *ket_of(const qoc_value *x) {
  const qoc_structure *f = qoc_factors_of(x);
  if (f && f->is_positive) x = &f->left;
  return is_ket(qoc_dims_of(x)) ? x : NULL;
}

static qoc_value record_fidelity(const qoc_call *call, const qoc_value *in) {
  const qoc_value *kets[] = {ket_of(&in[0]), ket_of(&in[1])};
  if (!kets[0] && !kets[1]) {
    ad_var first = checked_hermitian(call, &in[0]);
    return qoc_recorded_number(ad_fidelity(first, checked_hermitian(call, &in[1])));
  }
  int pure = !kets[0];
  ad_var ket = qoc_tensor_of(call, kets[pure]);
  if (kets[1 - pure])
    return qoc_recorded_number(ad_abs2(ad_inner(ket, qoc_tensor_of(call, kets[1 - pure]))));
  qoc_value rho =
      qoc_factored(call->tape, (qoc_value[]){qoc_recorded(ket, qoc_dims_of(kets[pure]))}, NULL);
  return qoc_recorded_number(ad_real(qoc_record_trace_of_product(call, &in[1 - pure], &rho)));
}

const qoc_function qoc_state_functions[] = {
    {"expect", 1, check_expect, qoc_fold_by_recording, record_expect, .of_state = true},
    {"ptrace", 1, check_ptrace, fold_ptrace, record_ptrace, .lists_modes = true},
    {"eigenvalues", 1, check_eigenvalues, qoc_fold_by_recording, record_eigenvalues},
    {"entropy", 1, qoc_takes_square, qoc_fold_by_recording, record_entropy},
    {"fidelity", 2, check_fidelity, qoc_fold_by_recording, record_fidelity, .takes_states = true},
    {0}};
