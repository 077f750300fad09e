/* d rho / dt = Y + Y^dagger, where Y = G rho + sum C (C rho)^dagger / 2 and G = -i H - loss / 2.
 * Each product is a pass. A jump operator with few diagonals is instead a few weighted terms of the
 * first, as is the diagonal of the loss. */
#include "backends/cpu/rho_passes.h"
#include <stdlib.h>
#include <string.h>

/* From this filling on, a dense product is faster than a sum of rows. */
#define DENSE_FILLING 0.35
/* A row of weights is compared with this many before it, and shared if it is the same. */
enum { RECENT_WEIGHTS = 32, PLAIN = -1 };

typedef struct {
  int32_t row, source, matrix;
  int32_t profile; /* a row of `profiles`, or PLAIN */
  int32_t part;    /* 1 if the value of a plain entry is imaginary */
  double value;
} entry;

/* Rows of n doubles. */
typedef struct {
  double *values;
  int64_t count, capacity;
} row_list;

typedef struct {
  ad_rho_operator *op;
  const ad_lindblad *lindblad;
  bool adjoint;
  ad_error *error;
  bool ok;
  entry *entries; /* of the pass being built */
  int64_t count, capacity, term_capacity, share_capacity, block_share_capacity;
  row_list profiles, weights;
} builder;

#define RESERVE(b, array, capacity, needed)                                                        \
  ((b)->ok = (b)->ok && ad_reserve(&(array), &(capacity), needed, sizeof *(array), (b)->error))

static void put(const ad_rho_layout *layout, void *numbers, int64_t index, double value) {
  if (ad_rho_is_single(layout))
    ((float *)numbers)[index] = (float)value;
  else
    ((double *)numbers)[index] = value;
}

static double *new_row(builder *b, row_list *list) {
  int64_t n = b->op->layout.n;
  if (!RESERVE(b, list->values, list->capacity, (list->count + 1) * n)) return NULL;
  return memset(list->values + list->count++ * n, 0, (size_t)n * sizeof(double));
}

static void add_entry(builder *b, entry e) {
  if (e.value != 0 && RESERVE(b, b->entries, b->capacity, b->count + 1)) b->entries[b->count++] = e;
}

static int32_t source_of(const builder *b, int plane, int64_t row, int64_t shift) {
  return (int32_t)(plane * b->op->layout.plane + row * b->op->layout.pitch + shift);
}

static double *new_block_share(builder *b, ad_pass *pass, int part, int matrix) {
  ad_rho_operator *op = b->op;
  if (!RESERVE(b, op->block_shares, b->block_share_capacity, op->block_share_count + 1))
    return NULL;
  if (pass->blocks[part] < 0) pass->blocks[part] = op->block_count++;
  pass->varied_blocks[part] |= matrix > 0;
  double *values = ad_allocate_aligned(ad_rho_doubles(&op->layout, op->layout.plane), b->error);
  op->block_shares[op->block_share_count++] = (ad_block_share){pass->blocks[part], matrix, values};
  b->ok = values != NULL;
  return values;
}

static double part_of(ad_complex z, int part) { return part ? z.im : z.re; }

/* The pass gains the product with factor * a. */
static void add_product(builder *b, ad_pass *pass, int matrix, ad_complex factor,
                        const ad_matrix *a) {
  const ad_rho_layout *layout = &b->op->layout;
  const ad_csr *csr = &a->csr;
  for (int part = 0; part < 2; part++) {
    int64_t filled = 0;
    for (int64_t i = 0; i < csr->count; i++)
      filled += part_of(ad_cmul(factor, csr->value[i]), part) != 0;
    /* The gradient of a block needs its source transposed, which only a Hermitian one has. */
    bool dense = (double)filled >= DENSE_FILLING * (double)(layout->n * layout->padded) &&
                 (pass->kind == AD_EFFECTIVE || matrix == 0);
    double *block = dense ? new_block_share(b, pass, part, matrix) : NULL;
    for (int64_t i = 0; i < csr->count; i++) {
      double value = part_of(ad_cmul(factor, csr->value[i]), part);
      if (block)
        put(layout, block, csr->row[i] * layout->pitch + csr->column[i], value);
      else
        add_entry(b, (entry){csr->row[i], source_of(b, 0, csr->column[i], 0), matrix, PLAIN, part,
                             value});
    }
  }
}

/* The real or imaginary parts of a diagonal, as a new profile; PLAIN if they are all zero. */
static int32_t add_profile(builder *b, const ad_matrix *a, int64_t offset, bool imaginary) {
  double *profile = NULL;
  for (int64_t i = 0; i < a->csr.count; i++) {
    double value = part_of(a->csr.value[i], imaginary);
    if (value == 0 || a->csr.column[i] - a->csr.row[i] != offset) continue;
    if (!profile) profile = new_row(b, &b->profiles);
    if (profile) profile[a->csr.row[i]] = value;
  }
  return profile ? (int32_t)b->profiles.count - 1 : PLAIN;
}

/* C_ik conj(C_jl) rho_kl, along one diagonal l - j. */
static void add_sandwich(builder *b, const ad_matrix *c, int64_t offset) {
  for (int imaginary = 0; imaginary < 2; imaginary++) {
    int32_t profile = add_profile(b, c, offset, imaginary);
    for (int64_t i = 0; profile != PLAIN && i < c->csr.count; i++) {
      ad_complex z = ad_cmul(c->csr.value[i], imaginary ? ad_c(0, -1) : ad_c(1, 0));
      for (int plane = 0; plane < 2; plane++)
        add_entry(b, (entry){c->csr.row[i], source_of(b, plane, c->csr.column[i], offset),
                             b->lindblad->dissipative_term, profile, 0, part_of(z, plane)});
    }
  }
}

/* -(loss_ii + loss_jj) rho_ij / 2. Returns the rest of the loss. */
static ad_matrix *add_diagonal_loss(builder *b, const ad_matrix *loss) {
  int32_t n = (int32_t)b->op->layout.n, own = add_profile(b, loss, 0, false),
          matrix = b->lindblad->dissipative_term, ones = (int32_t)b->profiles.count;
  double *row = new_row(b, &b->profiles);
  for (int32_t i = 0; row && own != PLAIN && i < n; i++) {
    row[i] = 1;
    add_entry(b, (entry){i, source_of(b, 0, i, 0), matrix, own, 0, -0.5});
    add_entry(b,
              (entry){i, source_of(b, 0, i, 0), matrix, ones, 0, -ad_matrix_at(loss, i, i).re / 2});
  }
  ad_builder rest = {.rows = n, .columns = n, .error = b->error};
  for (int64_t i = 0; i < loss->csr.count; i++)
    if (loss->csr.row[i] != loss->csr.column[i])
      ad_builder_add(&rest, loss->csr.row[i], loss->csr.column[i], loss->csr.value[i]);
  return ad_builder_finish(&rest);
}

static int by_term(const void *left, const void *right) {
  const entry *a = left, *b = right;
  const int32_t keys[][2] = {{a->row, b->row},
                             {a->source, b->source},
                             {a->profile, b->profile},
                             {a->part, b->part},
                             {a->matrix, b->matrix}};
  for (int i = 0; i < AD_COUNT(keys); i++)
    if (keys[i][0] != keys[i][1]) return keys[i][0] < keys[i][1] ? -1 : 1;
  return (a->value > b->value) - (a->value < b->value);
}

/* Entries with one source share a row of weights. A lone one keeps its value apart, so that other
 * rows can use the same weights. */
static int32_t merge_weights(builder *b, const entry *e, int64_t count) {
  int64_t n = b->op->layout.n, last = b->weights.count;
  double *row = new_row(b, &b->weights);
  if (!row) return 0;
  for (int64_t k = 0; k < count; k++)
    for (int64_t j = 0; j < n; j++)
      row[j] += (count > 1 ? e[k].value : 1) * b->profiles.values[e[k].profile * n + j];
  for (int64_t other = last - 1; other >= AD_MAX(0, last - RECENT_WEIGHTS); other--)
    if (!memcmp(row, b->weights.values + other * n, (size_t)n * sizeof *row)) {
      b->weights.count--;
      return (int32_t)other;
    }
  return (int32_t)last;
}

/* Neighbours in the sorted entries. */
typedef struct {
  const entry *first;
  int64_t count;
} entry_run;

/* Sets one part of the term that is about to be added. */
static void set_part(builder *b, ad_row_term *term, int part, int varied_flag, entry_run run) {
  ad_rho_operator *op = b->op;
  bool varied = run.count > 0 && run.first[run.count - 1].matrix > 0;
  if (varied && !term->varied) term->sums = 2 * (int32_t)op->sum_count++;
  if (varied) term->varied |= varied_flag;
  double sum = 0;
  for (const entry *e = run.first; e && e < run.first + run.count; e++) {
    sum += e->value;
    if (varied && RESERVE(b, op->shares, b->share_capacity, op->share_count + 1))
      op->shares[op->share_count++] =
          (ad_term_share){(int32_t)op->term_count, part, e->matrix, term->sums + part, e->value};
  }
  put(&op->layout, &term->value, part, sum);
}

/* What the entries of one row have from one source. */
typedef struct {
  int32_t source;
  entry_run real, imaginary, weighted;
} source_entries;

static source_entries take_source(const entry **next, const entry *end) {
  source_entries s = {(*next)->source};
  for (; *next < end && (*next)->source == s.source; ++*next) {
    entry_run *run = (*next)->profile != PLAIN ? &s.weighted
                     : (*next)->part           ? &s.imaginary
                                               : &s.real;
    if (!run->count++) run->first = *next;
  }
  return s;
}

static void add_term(builder *b, ad_row *row, ad_term_kind kind, source_entries s) {
  ad_rho_operator *op = b->op;
  ad_row_term term = {.source = s.source};
  if (kind == AD_DIAGONAL_TERM || kind == AD_WEIGHTED_TERM) {
    int64_t offset = merge_weights(b, s.weighted.first, s.weighted.count) * op->layout.pitch;
    if (offset > INT32_MAX) b->ok = ad_out_of_memory(b->error, 8 * (double)offset);
    term.weights = (int32_t)offset;
    entry factor = {.matrix = b->lindblad->dissipative_term,
                    .value = s.weighted.count == 1 ? s.weighted.first->value : 1};
    set_part(b, &term, 0, AD_VARIED_WEIGHTED, (entry_run){&factor, 1});
  } else
    set_part(b, &term, 0, AD_VARIED_REAL, s.real);
  if (kind != AD_WEIGHTED_TERM) set_part(b, &term, 1, AD_VARIED_IMAGINARY, s.imaginary);
  row->varied |= term.varied != 0;
  if (RESERVE(b, op->terms, b->term_capacity, op->term_count + 1))
    op->terms[op->term_count++] = term;
}

static bool has_term(source_entries s, ad_term_kind kind) {
  if (kind == AD_WEIGHTED_TERM) return s.weighted.count > 0;
  return (s.real.count > 0) == (kind != AD_IMAGINARY_TERM) &&
         (s.imaginary.count > 0) == (kind != AD_REAL_TERM);
}

static void add_row(builder *b, ad_pass *pass, int64_t index, const entry *first,
                    const entry *end) {
  ad_row *row = &pass->rows[index];
  int32_t diagonal = source_of(b, 0, index, 0);
  bool with_diagonal = pass->kind == AD_EFFECTIVE;
  for (int kind = 0; kind < AD_TERM_KINDS; kind++) {
    row->start[kind] = (int32_t)b->op->term_count;
    source_entries own = {diagonal};
    for (const entry *next = first; next < end;) {
      source_entries s = take_source(&next, end);
      if (with_diagonal && s.source == diagonal) {
        own = s;
        s.imaginary.count = s.weighted.count = 0;
      }
      if (kind != AD_DIAGONAL_TERM && has_term(s, kind)) add_term(b, row, kind, s);
    }
    if (kind == AD_DIAGONAL_TERM && with_diagonal) add_term(b, row, kind, own);
  }
  row->start[AD_TERM_KINDS] = (int32_t)b->op->term_count;
}

static ad_pass *open_pass(builder *b, ad_pass_kind kind) {
  ad_pass *pass = &b->op->passes[b->op->pass_count++];
  *pass = (ad_pass){kind, AD_NEW(ad_row, b->op->layout.n, b->error), {-1, -1}};
  b->ok &= pass->rows != NULL;
  b->count = 0;
  return pass;
}

static void close_pass(builder *b, ad_pass *pass) {
  if (!RESERVE(b, b->entries, b->capacity, 1)) return;
  qsort(b->entries, (size_t)b->count, sizeof *b->entries, by_term);
  for (int64_t row = 0, first = 0, end = 0; b->ok && row < b->op->layout.n; row++, first = end) {
    while (end < b->count && b->entries[end].row == row) end++;
    add_row(b, pass, row, b->entries + first, b->entries + end);
  }
}

static void add_jump_passes(builder *b, const ad_matrix *c) {
  ad_pass *pass = open_pass(b, AD_JUMP_RIGHT);
  add_product(b, pass, 0, ad_c(1, 0), c);
  close_pass(b, pass);
  pass = open_pass(b, AD_JUMP_LEFT);
  add_product(b, pass, b->lindblad->dissipative_term, ad_c(0.5, 0), c);
  close_pass(b, pass);
}

/* Those that take one pass, or else the others. */
static void add_jumps(builder *b, bool in_one_pass) {
  for (int i = 0; b->ok && i < b->lindblad->jump_count; i++) {
    int64_t offsets[AD_MAX_JUMP_DIAGONALS];
    int diagonals = ad_jump_diagonals(b->lindblad->jumps[i], offsets);
    if ((diagonals >= 0) != in_one_pass) continue;
    ad_matrix *c = b->adjoint ? ad_matrix_flip(b->lindblad->jumps[i], true, true, b->error)
                              : ad_shared_retain(b->lindblad->jumps[i]);
    b->ok = c != NULL;
    for (int d = 0; c && d < diagonals; d++)
      add_sandwich(b, c, b->adjoint ? -offsets[d] : offsets[d]);
    if (c && !in_one_pass) add_jump_passes(b, c);
    ad_matrix_free(c);
  }
}

static void add_passes(builder *b, const ad_matrix *loss) {
  const ad_generator *h = b->lindblad->hamiltonian;
  ad_pass *pass = open_pass(b, AD_EFFECTIVE);
  for (int k = 0; k < h->count; k++)
    add_product(b, pass, k, ad_c(0, b->adjoint ? 1 : -1),
                b->adjoint ? h->adjoints[k] : h->matrices[k]);
  ad_matrix *rest = add_diagonal_loss(b, loss);
  b->ok &= rest != NULL;
  if (rest) add_product(b, pass, b->lindblad->dissipative_term, ad_c(-0.5, 0), rest);
  ad_matrix_free(rest);
  add_jumps(b, true);
  close_pass(b, pass);
  add_jumps(b, false);
}

bool ad_rho_operator_build(ad_rho_operator *op, ad_rho_layout layout, const ad_lindblad *lindblad,
                           bool adjoint, ad_error *error) {
  *op = (ad_rho_operator){layout, AD_NEW(ad_pass, 1 + 2 * (int64_t)lindblad->jump_count, error)};
  ad_matrix *loss = ad_total_loss(lindblad->jumps, lindblad->jump_count, layout.n, error);
  builder b = {op, lindblad, adjoint, error, op->passes && loss};
  if (b.ok) add_passes(&b, loss);
  if (b.ok)
    op->table =
        ad_allocate_aligned(ad_rho_doubles(&layout, (b.weights.count + 1) * layout.pitch), error);
  for (int64_t i = 0; op->table && i < b.weights.count * layout.n; i++)
    put(&layout, op->table, i / layout.n * layout.pitch + i % layout.n, b.weights.values[i]);
  ad_matrix_free(loss);
  free(b.entries);
  free(b.profiles.values);
  free(b.weights.values);
  return op->table != NULL;
}

void ad_rho_operator_release(ad_rho_operator *op) {
  for (int i = 0; i < op->pass_count; i++) free(op->passes[i].rows);
  for (int64_t i = 0; i < op->block_share_count; i++) free(op->block_shares[i].plane);
  free(op->passes);
  free(op->terms);
  free(op->shares);
  free(op->block_shares);
  free(op->table);
}
