/* The built-in ops. Inputs may be real or complex unless a line says otherwise. Arithmetic
 * broadcasts as in NumPy, and negative axes count from the end.
 *
 * In the chain rule a zero factor wins over an infinity or a NaN, so an entry that is not used adds
 * nothing to a gradient. abs, arg, atan2 and norm have the gradient 0 at 0. */
#ifndef AD_OPS_H
#define AD_OPS_H

#include "../ad/op.h"
#include "../backends/backend.h"
#include "../backends/matrix.h"

AD_BEGIN

AD_API ad_var ad_add(ad_var a, ad_var b);
AD_API ad_var ad_sub(ad_var a, ad_var b);
AD_API ad_var ad_mul(ad_var a, ad_var b);
AD_API ad_var ad_div(ad_var a, ad_var b);
AD_API ad_var ad_atan2(ad_var y, ad_var x); /* real */
AD_API ad_var ad_make_complex(ad_var re, ad_var im);
AD_API ad_var ad_scale(ad_var x, double factor);
AD_API ad_var ad_shift(ad_var x, double amount);
AD_API ad_var ad_one_minus(ad_var x);

/* Real. Ties share the gradient equally, and a NaN is passed on. */
AD_API ad_var ad_maximum(ad_var a, ad_var b);
AD_API ad_var ad_minimum(ad_var a, ad_var b);
AD_API ad_var ad_clip(ad_var x, ad_var low, ad_var high);
/* a where the real condition is above 0, and b elsewhere. */
AD_API ad_var ad_where(ad_var condition, ad_var a, ad_var b);
/* 1 or 0, with no gradient. Only the last two take complex inputs. */
AD_API ad_var ad_greater(ad_var a, ad_var b);
AD_API ad_var ad_greater_equal(ad_var a, ad_var b);
AD_API ad_var ad_less(ad_var a, ad_var b);
AD_API ad_var ad_less_equal(ad_var a, ad_var b);
AD_API ad_var ad_equal(ad_var a, ad_var b);
AD_API ad_var ad_not_equal(ad_var a, ad_var b);
/* x as a constant. */
AD_API ad_var ad_stop_gradient(ad_var x);

AD_API ad_var ad_conj(ad_var x);
AD_API ad_var ad_real(ad_var x);
AD_API ad_var ad_imag(ad_var x);
AD_API ad_var ad_abs(ad_var x);
AD_API ad_var ad_abs2(ad_var x);
AD_API ad_var ad_arg(ad_var x);
AD_API ad_var ad_exp(ad_var x);
AD_API ad_var ad_log(ad_var x);
AD_API ad_var ad_sqrt(ad_var x);
AD_API ad_var ad_pow(ad_var x, double exponent);
AD_API ad_var ad_sin(ad_var x);
AD_API ad_var ad_cos(ad_var x);
AD_API ad_var ad_tan(ad_var x);
AD_API ad_var ad_tanh(ad_var x);
AD_API ad_var ad_erf(ad_var x);  /* real */
AD_API ad_var ad_relu(ad_var x); /* real */

/* Over every entry, or over one axis, which is dropped. max, min and logsumexp are real. */
AD_API ad_var ad_sum(ad_var x);
AD_API ad_var ad_mean(ad_var x);
AD_API ad_var ad_max(ad_var x);
AD_API ad_var ad_min(ad_var x);
AD_API ad_var ad_prod(ad_var x);
AD_API ad_var ad_norm(ad_var x); /* the 2-norm */
AD_API ad_var ad_logsumexp(ad_var x);
AD_API ad_var ad_sum_over(ad_var x, int axis);
AD_API ad_var ad_mean_over(ad_var x, int axis);
AD_API ad_var ad_max_over(ad_var x, int axis);
AD_API ad_var ad_min_over(ad_var x, int axis);
AD_API ad_var ad_prod_over(ad_var x, int axis);
AD_API ad_var ad_norm_over(ad_var x, int axis);
AD_API ad_var ad_logsumexp_over(ad_var x, int axis);

/* One length may be -1, for whatever is left. */
AD_API ad_var ad_reshape(ad_var x, int rank, const int64_t *shape);
AD_API ad_var ad_permute(ad_var x, int rank, const int64_t *axes);
/* Entries start <= i < stop of an axis; and one entry, without that axis. */
AD_API ad_var ad_slice(ad_var x, int axis, int64_t start, int64_t stop);
AD_API ad_var ad_at(ad_var x, int axis, int64_t index);
AD_API ad_var ad_pad(ad_var x, int axis, int64_t before, int64_t after); /* with zeros */
AD_API ad_var ad_gather(ad_var x, int axis, int64_t count, const int64_t *indices);
AD_API ad_var ad_concat(ad_var a, ad_var b, int axis);
/* One or more parts of one shape, along a new axis. With none, the result is on no tape. */
AD_API ad_var ad_stack(int64_t count, const ad_var *parts, int axis);
AD_API ad_var ad_diff(ad_var x, int axis, int order);
AD_API ad_var ad_cumsum(ad_var x, int axis);
/* NumPy's einsum, such as "ij,...jk->...ik", of one or more operands. */
AD_API ad_var ad_einsum(const char *subscripts, int count, const ad_var *operands);
/* The real identity matrix, as a constant. */
AD_API ad_var ad_eye(ad_tape *tape, int64_t n);

/* These work on the last two axes; any others are a batch. */
AD_API ad_var ad_transpose(ad_var x);
AD_API ad_var ad_adjoint(ad_var x);
AD_API ad_var ad_diagonal(ad_var x);
AD_API ad_var ad_matmul(ad_var a, ad_var b);
AD_API ad_var ad_trace(ad_var x);
AD_API ad_var ad_kron(ad_var a, ad_var b);
/* Traces out the middle factor of a space of dimension before * traced * after. */
AD_API ad_var ad_partial_trace(ad_var x, int64_t before, int64_t traced, int64_t after);
AD_API ad_var ad_expm(ad_var x);

/* Factorisations and functions of matrices, batched likewise. They refuse an entry that is not
 * finite, and a matrix of more than 4096 rows and columns or 2^26 entries. */

/* The ascending eigenvalues of the Hermitian part, (x + x^H) / 2. */
AD_API ad_var ad_eigvalsh(ad_var x);
/* With the eigenvectors as columns. The first of the largest entries of each is real and positive.
 * No gradient turns the vectors of equal eigenvalues into each other. */
AD_API ad_var ad_eigh(ad_var x, ad_var *vectors);
/* The descending singular values. */
AD_API ad_var ad_svdvals(ad_var x);
/* With the thin factors of x = u diag(values) vh, where the columns of u have those phases. In the
 * registry, the values are the first output of both. Any of these pointers may be NULL. */
AD_API ad_var ad_svd(ad_var x, ad_var *u, ad_var *vh);
/* The matrix x for which a x = b. These two refuse a matrix that is singular to round-off. */
AD_API ad_var ad_solve(ad_var a, ad_var b);
AD_API ad_var ad_inv(ad_var x);
AD_API ad_var ad_det(ad_var x);
/* log |det x| of a real matrix, and the principal log det x of a complex one. */
AD_API ad_var ad_logdet(ad_var x);
/* The principal root and logarithm of any square matrix; a real one must have a real result. In a
 * Hermitian matrix, eigenvalues within round-off of 0 are 0, and their logarithm is that of 1e-20.
 * Any other matrix may have up to 1024 rows. */
AD_API ad_var ad_sqrtm(ad_var x);
AD_API ad_var ad_logm(ad_var x);
/* The principal power of the Hermitian part. */
AD_API ad_var ad_powm(ad_var x, double p);
/* Any function of the Hermitian part. `f` is called once, with the eigenvalues, and must act on
 * each by itself. It may give complex values, and may use other values of the tape. */
AD_API ad_var ad_hermitian_function(ad_var x, ad_function *f, void *data);
/* -tr(rho ln rho), in which eigenvalues below 0 count as 0. */
AD_API ad_var ad_entropy(ad_var rho);
/* Uhlmann's (tr sqrt(sqrt(a) b sqrt(a)))^2. Eigenvalues below 1e-14 of the trace count as 0. */
AD_API ad_var ad_fidelity(ad_var a, ad_var b);

/* These take vectors along the last axis. <a, b> conjugates a. */
AD_API ad_var ad_inner(ad_var a, ad_var b);
AD_API ad_var ad_apply(const ad_matrix *matrix, ad_var x);
/* <x, matrix x>, which is real if the matrix is Hermitian. */
AD_API ad_var ad_expect(const ad_matrix *matrix, ad_var x);

/* With NumPy's signs and scaling. */
AD_API ad_var ad_fft(ad_var x, int axis);
AD_API ad_var ad_ifft(ad_var x, int axis);
/* The full convolution with a vector: the axis grows by its length less one. */
AD_API ad_var ad_convolve(ad_var x, ad_var taps, int axis);

/* A running cost. `function` is given a block of consecutive states, [steps, states, dimension],
 * on a tape of its own, and returns a tensor whose first axis is those steps. It may instead end
 * in ad_mean, which is then taken for each step. It is called again for the gradient, and first on
 * a few made-up states, so it must be repeatable, and `data` must last until then.
 *
 * One that mixes steps is given the whole trajectory as one block, and its mean stands for every
 * step. If that does not fit the budget, it is refused. */
typedef struct {
  ad_function *function;
  void *data;
} ad_observer;

/* An observer's function that keeps the whole trajectory. */
AD_API ad_var ad_trajectory(ad_var states, void *unused);
/* Inside an observer: how many steps come before this block's first. */
AD_API int64_t ad_block_start(ad_var states);

typedef enum {
  AD_MEMORY_AUTO, /* the first of these that fits the budget */
  AD_MEMORY_STORE,
  AD_MEMORY_CHECKPOINT,
  AD_MEMORY_BACKWARD /* Hermitian generators only */
} ad_memory_mode;

/* Zero means the default for all but dt. */
typedef struct {
  double dt;
  double tolerance; /* on each step; 1e-12 */
  ad_memory_mode memory;
  double budget; /* bytes of states; set by the device */
  int observer_count;
  const ad_observer *observers;
} ad_evolution;

/* Applies exp(-i H(c_j) dt) to each row of `states` for every row c_j of the real `coefficients`,
 * and returns the final states. observed[i] receives observer i's values after each step. */
AD_API ad_var ad_evolve(const ad_generator *generator, ad_var coefficients, ad_var states,
                        const ad_evolution *evolution, ad_var *observed);

/* A list of ops by name. It starts with the built-in ones; an added ad_op must outlive it,
 * unless it comes from ad_op_finish. */
typedef struct ad_registry ad_registry;
AD_API ad_registry *ad_registry_new(ad_error *error);
AD_API void ad_registry_free(ad_registry *registry);
/* Refuses an op whose name is taken or that has no sample. The name of a built-in op that is newer
 * than 1.0.0 is not taken: ad_registry_find then gives yours. */
AD_API bool ad_registry_add(ad_registry *registry, const ad_op *op, ad_error *error);
/* Both give NULL if there is no such op. */
AD_API const ad_op *ad_registry_at(const ad_registry *registry, int index);
AD_API const ad_op *ad_registry_find(const ad_registry *registry, const char *name);

AD_END
#endif
