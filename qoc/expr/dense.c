#include "qoc/expr/dense.h"
#include "backends/linalg/complex_numbers.h"
#include "ops/toolkit.h"
#include "qoc/expr/recorded.h"
#include "qoc/files/arena.h"
#include <string.h>

enum { MOST_ENTRIES = 1 << 26 };

bool qoc_fits_sparsely(const qoc_call *call, double entries) {
  return entries <= MOST_ENTRIES ||
         QOC_REFUSE(call, "the result would have %.4g entries, past the limit of %d", entries,
                    MOST_ENTRIES);
}

qoc_value qoc_fold_by_recording(const qoc_call *call, const qoc_value *in) {
  const qoc_held *held = NULL;
  qoc_call own = *call;
  qoc_value out = {0};
  own.tape = ad_tape_new(NULL, 1, call->error);
  if (!own.tape) return out;
  own.held = &held;
  own.error = &own.tape->error;
  qoc_value recorded = own.function->record(&own, in);
  ad_var tensor = ad_promote(qoc_tensor_of(&own, &recorded));
  if (ad_ok(own.tape) && own.out.rows)
    out.matrix = ad_matrix_dense(AD_COMPLEX, own.out.rows, own.out.columns,
                                 ad_node_of(tensor)->value.data, own.error);
  else
    ad_read(tensor, &out.scalar.re);
  ad_forward_error(call->error, own.error);
  qoc_release_held(held);
  ad_tape_free(own.tape);
  return out;
}

/* The sets of levels that a matrix connects. Each is known by its lowest, its root. */
typedef struct {
  int32_t *root, *next;  /* `next` runs up through a set, and ends in 0 */
  int32_t *place, *size; /* within its set; and at a root, of the set */
  int64_t largest;
  double entries;
} blocks;

static int32_t root_of(int32_t *root, int32_t i) {
  while (root[i] != i) i = root[i] = root[root[i]];
  return i;
}

static bool find_blocks(blocks *b, const ad_csr *a, qoc_arena *arena, ad_error *error) {
  int32_t n = (int32_t)a->rows, *all = QOC_TAKE(arena, int32_t, 4 * a->rows, error);
  if (!all) return false;
  *b = (blocks){all, all + a->rows, all + 2 * a->rows, all + 3 * a->rows};
  for (int32_t i = 0; i < n; i++) b->root[i] = i;
  for (int64_t i = 0; i < a->count; i++) {
    int32_t x = root_of(b->root, a->row[i]), y = root_of(b->root, a->column[i]);
    b->root[AD_MAX(x, y)] = AD_MIN(x, y);
  }
  for (int32_t i = 0; i < n; i++) b->place[i] = b->size[b->root[i] = root_of(b->root, i)]++;
  for (int32_t i = n - 1; i >= 0; i--) {
    b->largest = AD_MAX(b->largest, b->size[i]);
    b->entries += (double)b->size[i] * b->size[i];
    if (b->root[i] == i) continue;
    b->next[i] = b->next[b->root[i]];
    b->next[b->root[i]] = i;
  }
  return true;
}

static void read_block(const blocks *b, const ad_csr *a, int32_t root, ad_complex *dense) {
  int64_t n = b->size[root];
  memset(dense, 0, (size_t)(n * n) * sizeof *dense);
  for (int32_t row = root, r = 0; r < n; row = b->next[row], r++)
    for (int64_t i = a->start[row]; i < a->start[row + 1]; i++)
      dense[r * n + b->place[a->column[i]]] = a->value[i];
}

static void write_block(const blocks *b, int32_t root, const ad_complex *dense, ad_builder *out) {
  int32_t n = b->size[root];
  for (int32_t row = root, r = 0; r < n; row = b->next[row], r++)
    for (int32_t column = root, c = 0; c < n; column = b->next[column], c++, dense++) {
      if (!isfinite(dense->re + dense->im))
        ad_fail(out->error, AD_INVALID, "the value is not finite");
      ad_builder_add(out, row, column, *dense);
    }
}

static void apply_to_block(const qoc_function *f, ad_tape *tape, int64_t n, const ad_complex *in,
                           ad_complex *out, ad_error *error) {
  if (n == 1) {
    double complex z = f->of_number(CMPLX(in->re, in->im + 0.0));
    *out = ad_c(creal(z), cimag(z));
    return;
  }
  ad_tape_reset(tape);
  ad_read(f->matrix_op(ad_constant(tape, (ad_type){AD_COMPLEX, 2, {n, n}}, &in->re)), &out->re);
  if (!ad_ok(tape))
    ad_fail(error, tape->error.status == AD_NO_MEMORY ? AD_NO_MEMORY : AD_INVALID, "%s",
            tape->error.message);
}

/* An operator on one mode has the same block many times, so the last one is remembered. */
static ad_matrix *apply_to_blocks(const qoc_function *f, const blocks *b, const ad_csr *a,
                                  qoc_arena *arena, ad_error *error) {
  int64_t room = b->largest * b->largest, last_size = 0;
  ad_complex *block = QOC_TAKE(arena, ad_complex, 3 * room, error);
  ad_tape *tape = block ? ad_tape_new(NULL, 1, error) : NULL;
  if (!tape) return NULL;
  ad_complex *last = block + room, *value = last + room;
  ad_builder out = {a->rows, a->rows, error};
  for (int32_t root = 0; root < a->rows && !error->status; root++) {
    int64_t n = b->size[root];
    if (!n) continue;
    read_block(b, a, root, block);
    size_t bytes = (size_t)(n * n) * sizeof *block;
    if (n != last_size || memcmp((char *)block, (char *)last, bytes) != 0)
      apply_to_block(f, tape, n, block, value, error);
    memcpy(last, block, bytes);
    last_size = n;
    write_block(b, root, value, &out);
  }
  ad_tape_free(tape);
  out.failed |= error->status != AD_OK;
  return ad_builder_finish(&out);
}

ad_matrix *qoc_function_of_matrix(const qoc_call *call, const qoc_function *f, const ad_matrix *a) {
  qoc_arena arena = {0};
  ad_matrix *out = NULL;
  blocks b;
  if (a && find_blocks(&b, &a->csr, &arena, call->error) &&
      qoc_fits_densely(call, (qoc_dims){b.largest, b.largest}) &&
      qoc_fits_sparsely(call, b.entries))
    out = apply_to_blocks(f, &b, &a->csr, &arena, call->error);
  qoc_arena_free(&arena);
  /* Round-off would otherwise make a term of the Hamiltonian look lossy. */
  if (out && a->hermitian && f->keeps_real)
    ad_matrix_replace(&out, ad_matrix_hermitian_part(AD_ONE, out, call->error));
  return out;
}
