/* What ops on batches of matrices are written with. A tensor that is returned is scratch, and has
 * no data after a failure. */
#ifndef AD_MATRICES_H
#define AD_MATRICES_H

#include "backends/linalg/complex_numbers.h"
#include "ops/toolkit.h"

static inline int64_t ad_rows(ad_type t) { return t.shape[t.rank - 2]; }
static inline int64_t ad_columns(ad_type t) { return t.shape[t.rank - 1]; }
static inline int64_t ad_batch(ad_type t) { return ad_size(t) / ad_rows(t) / ad_columns(t); }

/* The same batch with another matrix, a vector or a number for each matrix. */
ad_type ad_matrix_type(ad_type batch, int64_t rows, int64_t columns);
ad_type ad_vector_type(ad_type batch, ad_dtype dtype, int64_t length);
ad_type ad_number_type(ad_type batch, ad_dtype dtype);
/* Matrices over both batches, complex if either is. False if the batches do not broadcast. */
bool ad_join_batches(ad_type a, ad_type b, int64_t rows, int64_t columns, ad_type *out);

ad_strided ad_transposed(ad_tensor x);
ad_strided ad_diagonal_of(ad_tensor x);
/* Vectors as matrices of one row, and numbers as matrices of one entry. */
ad_strided ad_as_rows(ad_tensor x);
ad_strided ad_as_entries(ad_tensor x);

/* fn(a, b), broadcast to `type`. */
ad_tensor ad_computed(ad_call *call, ad_type type, ad_fn fn, ad_strided a, ad_strided b);
/* (x + x^H) / 2 */
ad_tensor ad_hermitian_part(ad_call *call, ad_tensor x);

/* Which factor of a product is taken as its adjoint. Batches broadcast. */
typedef enum { AD_A_B, AD_AH_B, AD_A_BH } ad_product_form;
void ad_multiply(ad_call *call, ad_tensor out, ad_product_form form, ad_tensor a, ad_tensor b);
ad_tensor ad_product(ad_call *call, ad_product_form form, ad_tensor a, ad_tensor b);
/* a diag(weights), where `a` has the whole batch. */
ad_tensor ad_scale_columns(ad_call *call, ad_tensor a, ad_tensor weights);
/* v diag(weights) v^H */
ad_tensor ad_spectral_sum(ad_call *call, ad_tensor v, ad_tensor weights);
/* v^H x v */
ad_tensor ad_to_basis(ad_call *call, ad_tensor v, ad_tensor x);
/* v (g times the conjugate of `weights`, entry by entry) v^H. The weights are on the host. */
ad_tensor ad_daleckii_krein(ad_call *call, ad_tensor v, ad_tensor g, ad_tensor weights);

/* m m^H on the tape, for the samples of ops that take positive matrices. */
static inline ad_var ad_gram(ad_var m) { return ad_matmul(m, ad_adjoint(m)); }

/* Adds to the gradient of an input, summing over the axes along which it was broadcast. */
static inline void ad_pull(ad_call *call, int input, ad_tensor gradient) {
  ad_accumulate(call, ad_all(call->in_grad[input]), ad_all(gradient));
}

/* The host decides what depends on a spectrum. It reads a tensor, or fills one and sends it; on a
 * CPU neither copies. `data` is NULL after a failure. */
ad_tensor ad_fetch(ad_call *call, ad_tensor x);
ad_tensor ad_host_scratch(ad_call *call, ad_type type);
ad_tensor ad_send(ad_call *call, ad_tensor host);

static inline double complex ad_entry(const ad_tensor *host, int64_t index) {
  return host->type.dtype == AD_COMPLEX ? ((double complex *)host->data)[index] : host->data[index];
}
static inline void ad_set_entry(const ad_tensor *host, int64_t index, double complex value) {
  if (host->type.dtype == AD_COMPLEX)
    ((double complex *)host->data)[index] = value;
  else
    host->data[index] = creal(value);
}

#endif
