/* What built-in ops are written with: strided views of tensors, and passes over them. */
#ifndef AD_TOOLKIT_H
#define AD_TOOLKIT_H

#include "ad/internal.h"
#include "backends/kernels/kernels.h"
#include "ops/ops.h"

/* Each file's ops, ending in NULL. */
extern const ad_op *const ad_arithmetic_ops[],
    *const ad_function_ops[],
        *const ad_reduction_ops[],
            *const ad_shape_ops[], *const ad_index_ops[], *const ad_product_ops[],
                                                              *const ad_factor_ops[],
                                                                  *const ad_operator_ops[],
                                                                      *const ad_signal_ops[],
                                                                          *const ad_evolve_ops[],
                                                                              *const ad_fork_ops[];
extern const ad_op *const ad_choice_ops[];
extern const ad_op *const ad_walk_ops[];
extern const ad_op *const ad_join_ops[];
extern const ad_op *const ad_einsum_ops[];
extern const ad_op *const ad_spectrum_ops[];
extern const ad_op *const ad_solve_ops[];
extern const ad_op *const ad_matrix_function_ops[];
extern const ad_op *const ad_density_ops[];
extern const ad_op *const ad_hermitian_function_ops[];

typedef struct {
  int rank;
  int64_t shape[AD_LOOP_RANK];
  ad_view view;
} ad_strided;

#define AD_NOTHING ((ad_strided){0})
#define AD_ONE ((ad_complex){1, 0})
#define AD_INTS(...)                                                                               \
  (&(ad_args){.count = (int)(sizeof((int64_t[]){__VA_ARGS__}) / sizeof(int64_t)),                  \
              .ints = {__VA_ARGS__}})
#define AD_SHAPE(...)                                                                              \
  (int)(sizeof((int64_t[]){__VA_ARGS__}) / sizeof(int64_t)), (const int64_t[]) { __VA_ARGS__ }

ad_strided ad_all(ad_tensor x);
/* The entries of `x` under another shape. */
ad_strided ad_viewed(ad_tensor x, int rank, const int64_t *shape);
ad_strided ad_conjugated(ad_strided x);
ad_strided ad_narrow(ad_strided x, int axis, int64_t start, int64_t count);
/* With a new axis of length 1 at `axis`. */
ad_strided ad_widen(ad_strided x, int axis);
ad_strided ad_swap_axes(ad_strided x, int first, int second);

/* out (combine) scale * fn(a, b). All three broadcast, so accumulating into a smaller `out` sums.
 * Nothing happens if `out` has no data or the tape has failed. */
void ad_pass(ad_call *call, ad_combine combine, ad_strided out, ad_complex scale, ad_fn fn,
             ad_strided a, ad_strided b, double parameter);
static inline void ad_set(ad_call *call, ad_strided out, double scale, ad_fn fn, ad_strided a,
                          ad_strided b) {
  ad_pass(call, AD_ASSIGN, out, ad_c(scale, 0), fn, a, b, 0);
}
static inline void ad_add_to(ad_call *call, ad_strided out, double scale, ad_fn fn, ad_strided a,
                             ad_strided b) {
  ad_pass(call, AD_ACCUMULATE, out, ad_c(scale, 0), fn, a, b, 0);
}
static inline void ad_copy(ad_call *call, ad_strided out, ad_strided from) {
  ad_set(call, out, 1, AD_FN_COPY, from, AD_NOTHING);
}
static inline void ad_accumulate(ad_call *call, ad_strided out, ad_strided from) {
  ad_add_to(call, out, 1, AD_FN_COPY, from, AD_NOTHING);
}
void ad_clear(ad_call *call, ad_tensor x);
/* One real entry, until the running op returns. */
ad_strided ad_number(ad_call *call, double value);

/* For shape rules: each reports its own failure. */
#define AD_REFUSE(call, ...) ad_fail((call)->error, AD_INVALID, __VA_ARGS__)
bool ad_broadcast(ad_call *call, ad_type a, ad_type b, ad_type *out);
/* Checks the count of integer arguments, and makes the first a non-negative axis of input 0. */
bool ad_axis_argument(ad_call *call, int count);
bool ad_resolve_axis(ad_error *error, int rank, int64_t *axis);
bool ad_require_real(ad_error *error, ad_type type);
bool ad_require_square(ad_error *error, ad_type type);
void ad_same_type(ad_call *call);
/* Two real inputs that broadcast. */
void ad_real_pair_shape(ad_call *call);

ad_axis ad_axis_of(ad_type type, int axis);
ad_type ad_without_axis(ad_type type, int axis);
static inline ad_device *ad_device_of(const ad_call *call) { return call->tape->device; }

/* `x` with a complex type. */
ad_var ad_promote(ad_var x);

#endif
