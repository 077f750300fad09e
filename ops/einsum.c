/* Einstein summation, as diagonals, sums and matrix products. */
#include "ops/toolkit.h"
#include <string.h>

/* A label is an axis of the ellipsis, counted so that the last axes line up; or a letter. Their
 * order is that of an implicit output. */
enum { FIRST_LETTER = AD_MAX_RANK, LETTERS = 52, LABELS = FIRST_LETTER + LETTERS };
static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
typedef uint64_t label_set;

typedef struct {
  int rank, label[LABELS];
} label_list;

typedef struct {
  ad_var value;
  label_list axes;
} factor;

typedef struct {
  const char *subscripts;
  int count;
  const ad_var *operands;
} request;

typedef struct {
  ad_error *error;
  int64_t length[LABELS]; /* 0 for a label that no operand has */
  int count;
  factor *factors;
  label_list output;
} network;

static label_set only(int label) { return (label_set)1 << label; }

static label_set set_of(const label_list *axes) {
  label_set set = 0;
  for (int i = 0; i < axes->rank; i++) set |= only(axes->label[i]);
  return set;
}

/* Appends those of `from` that are in `set`. */
static void append(label_list *to, const label_list *from, label_set set) {
  for (int i = 0; i < from->rank; i++)
    if (set & only(from->label[i])) to->label[to->rank++] = from->label[i];
}

static double size_of(const network *n, label_set set) {
  double size = 1;
  for (; set; set &= set - 1) size *= (double)n->length[__builtin_ctzll(set)];
  return size;
}

/* Reads labels up to a comma, an arrow or the end. `dots` is where the ellipsis stands, or -1. */
static bool read_labels(network *n, const char **text, label_list *axes, int *dots) {
  *axes = (label_list){0};
  *dots = -1;
  for (; **text && **text != ',' && strncmp(*text, "->", 2) != 0; ++*text) {
    const char *letter = strchr(letters, **text);
    if (letter && axes->rank == AD_MAX_RANK)
      return ad_fail(n->error, AD_INVALID, "a tensor has at most %d axes", AD_MAX_RANK);
    if (letter)
      axes->label[axes->rank++] = FIRST_LETTER + (int)(letter - letters);
    else if (*dots < 0 && !strncmp(*text, "...", 3)) {
      *dots = axes->rank;
      *text += 2;
    } else if (**text != ' ')
      return ad_fail(n->error, AD_INVALID, "expected a letter at \"%.20s\"", *text);
  }
  return true;
}

static void expand_dots(label_list *axes, int at, int count) {
  memmove(axes->label + at + count, axes->label + at, (size_t)(axes->rank - at) * sizeof(int));
  for (int i = 0; i < count; i++) axes->label[at + i] = FIRST_LETTER - count + i;
  axes->rank += count;
}

static bool read_operand(network *n, const char **text, int index) {
  factor *f = &n->factors[index];
  ad_type type = ad_type_of(f->value);
  int dots;
  if (!read_labels(n, text, &f->axes, &dots)) return false;
  if (dots < 0 ? f->axes.rank != type.rank : f->axes.rank > type.rank)
    return ad_fail(n->error, AD_INVALID, "operand %d has %d subscripts and shape %s", index,
                   f->axes.rank, ad_name_shape(type).text);
  if (dots >= 0) expand_dots(&f->axes, dots, type.rank - f->axes.rank);
  label_set seen = 0;
  int64_t own[LABELS];
  for (int axis = 0; axis < type.rank; axis++) {
    int label = f->axes.label[axis];
    int64_t length = type.shape[axis], other = seen & only(label) ? own[label] : n->length[label];
    if (length != other && (seen & only(label) || (length > 1 && other > 1)))
      return ad_fail(n->error, AD_INVALID, "axis %d of operand %d has length %lld, not %lld", axis,
                     index, (long long)length, (long long)other);
    n->length[label] = AD_MAX(n->length[label], length);
    own[label] = length;
    seen |= only(label);
  }
  return true;
}

static bool read_output(network *n, const char *text) {
  int uses[LABELS] = {0}, broadcast = 0, dots = 0;
  for (const factor *f = n->factors; f < n->factors + n->count; f++)
    for (int axis = 0; axis < f->axes.rank; axis++) uses[f->axes.label[axis]]++;
  for (int label = 0; label < FIRST_LETTER; label++) broadcast += uses[label] > 0;
  label_list *output = &n->output;
  if (!*text) {
    for (int label = FIRST_LETTER; label < LABELS; label++)
      if (uses[label] == 1) output->label[output->rank++] = label;
  } else {
    text += 2;
    if (!read_labels(n, &text, output, &dots)) return false;
  }
  if (*text) return ad_fail(n->error, AD_INVALID, "expected a letter at \"%.20s\"", text);
  label_set seen = 0;
  for (int axis = 0; axis < output->rank; seen |= only(output->label[axis++])) {
    int label = output->label[axis];
    if (!uses[label] || seen & only(label))
      return ad_fail(n->error, AD_INVALID, "the output's subscript %c is %s",
                     letters[label - FIRST_LETTER], uses[label] ? "repeated" : "in no operand");
  }
  if (broadcast && dots < 0) return ad_fail(n->error, AD_INVALID, "the output needs its \"...\"");
  if (broadcast) expand_dots(output, dots, broadcast);
  return output->rank <= AD_MAX_RANK ||
         ad_fail(n->error, AD_INVALID, "a tensor has at most %d axes", AD_MAX_RANK);
}

static bool read_subscripts(network *n, const char *text) {
  int listed = 1;
  for (const char *at = text; *at && *at != '-'; at++) listed += *at == ',';
  if (listed != n->count)
    return ad_fail(n->error, AD_INVALID, "the subscripts are for %d operands, not %d", listed,
                   n->count);
  for (int i = 0; i < n->count; i++) {
    text += i > 0;
    if (!read_operand(n, &text, i)) return false;
  }
  return read_output(n, text);
}

/* With one axis for each label. A product of factors may have too many for that. */
static ad_var shaped(const network *n, ad_var x, const label_list *axes) {
  int64_t shape[AD_MAX_RANK];
  for (int i = 0; i < axes->rank; i++) shape[i] = n->length[axes->label[i]];
  return ad_reshape(x, axes->rank, shape);
}

static int place_of(const label_list *axes, int label) {
  int place = 0;
  while (axes->label[place] != label) place++;
  return place;
}

/* The factor's entries with its labels in another order, and in no shape in particular. */
static ad_var reordered(const network *n, factor f, const label_list *order) {
  for (int done = 0; done < order->rank;) {
    int from = place_of(&f.axes, order->label[done]), end = from + 1;
    while (end < f.axes.rank && f.axes.label[end] == order->label[done + end - from]) end++;
    if (from > done) {
      int64_t shape[] = {1, 1, 1, 1};
      for (int i = 0; i < f.axes.rank; i++)
        shape[(i >= done) + (i >= from) + (i >= end)] *= n->length[f.axes.label[i]];
      f.value = ad_permute(ad_reshape(f.value, 4, shape), AD_SHAPE(0, 2, 1, 3));
      memmove(f.axes.label + done + end - from, f.axes.label + done,
              (size_t)(from - done) * sizeof(int));
      memcpy(f.axes.label + done, order->label + done, (size_t)(end - from) * sizeof(int));
    }
    done += end - from;
  }
  return f.value;
}

/* Drops the axes of length 1, which broadcast, and takes the diagonal of repeated labels. */
static void simplify(const network *n, factor *f) {
  ad_type type = ad_type_of(f->value);
  label_list *axes = &f->axes;
  axes->rank = 0;
  for (int axis = 0; axis < type.rank; axis++)
    if (type.shape[axis] > 1) axes->label[axes->rank++] = axes->label[axis];
  f->value = shaped(n, f->value, axes);
  for (int second = axes->rank - 1; second > 0; second--) {
    int label = axes->label[second], first = place_of(axes, label), kept = 0;
    if (first == second) continue;
    int64_t order[AD_MAX_RANK];
    for (int axis = 0; axis < axes->rank; axis++)
      if (axis != first && axis != second) {
        order[kept] = axis;
        axes->label[kept++] = axes->label[axis];
      }
    order[kept] = first;
    order[kept + 1] = second;
    axes->label[kept] = label;
    f->value = ad_diagonal(ad_permute(f->value, axes->rank--, order));
    second = axes->rank; /* start again */
  }
}

/* The labels of the output, and of the factors other than these two. */
static label_set needed_beside(const network *n, int first, int second) {
  label_set needed = set_of(&n->output);
  for (int i = 0; i < n->count; i++)
    if (i != first && i != second) needed |= set_of(&n->factors[i].axes);
  return needed;
}

static void sum_lone_labels(network *n, int index) {
  factor *f = &n->factors[index];
  label_set needed = needed_beside(n, index, index);
  label_list kept = {0};
  append(&kept, &f->axes, needed);
  for (int axis = f->axes.rank - 1; axis >= 0; axis--)
    if (!(needed & only(f->axes.label[axis]))) f->value = ad_sum_over(f->value, axis);
  f->axes = kept;
}

/* The factor with three axes: one for each set of labels, in the order of its list. */
static ad_var grouped(const network *n, const factor *f, const label_list *const groups[3]) {
  label_list order = {0};
  int64_t shape[3];
  for (int i = 0; i < 3; i++) {
    append(&order, groups[i], ~(label_set)0);
    shape[i] = (int64_t)size_of(n, set_of(groups[i]));
  }
  return ad_reshape(reordered(n, *f, &order), 3, shape);
}

static factor contract(const network *n, const factor *a, const factor *b, label_set needed) {
  label_set shared = set_of(&a->axes) & set_of(&b->axes);
  label_list batch = {0}, rows = {0}, summed = {0}, columns = {0};
  append(&batch, &a->axes, shared & needed);
  append(&rows, &a->axes, ~shared);
  append(&summed, &a->axes, shared & ~needed);
  append(&columns, &b->axes, ~shared);
  ad_var left = grouped(n, a, (const label_list *[]){&batch, &rows, &summed}),
         right = grouped(n, b, (const label_list *[]){&batch, &summed, &columns});
  factor product = {summed.rank ? ad_matmul(left, right) : ad_mul(left, right), batch};
  append(&product.axes, &rows, ~shared);
  append(&product.axes, &columns, ~shared);
  return product;
}

/* Contracts the pair that frees the most memory, among those that share a label if any do. */
static void contract_best_pair(network *n) {
  label_set once = set_of(&n->output), twice = 0, thrice = 0;
  for (int i = 0; i < n->count; i++) {
    label_set set = set_of(&n->factors[i].axes);
    thrice |= twice & set;
    twice |= once & set;
    once |= set;
  }
  int first = 0, second = 1;
  double least = INFINITY;
  bool linked = false;
  for (int i = 0; i < n->count; i++)
    for (int j = i + 1; j < n->count; j++) {
      label_set a = set_of(&n->factors[i].axes), b = set_of(&n->factors[j].axes);
      double growth = size_of(n, (a ^ b) | (a & b & thrice)) - size_of(n, a) - size_of(n, b);
      bool links = (a & b) != 0;
      if (links == linked ? growth >= least : linked) continue;
      linked = links;
      least = growth;
      first = i;
      second = j;
    }
  n->factors[first] =
      contract(n, &n->factors[first], &n->factors[second], needed_beside(n, first, second));
  n->factors[second] = n->factors[--n->count];
}

static ad_var einsum(const ad_var *in, const ad_args *args) {
  const request *r = args->object;
  ad_tape *tape = in->tape;
  if (!r || !r->subscripts) return ad_tape_fail(tape, AD_INVALID, "the subscripts are NULL");
  network n = {&tape->error, .count = r->count,
               ad_keep_host(tape, (double)r->count * sizeof(factor))};
  for (int i = 0; i < r->count && ad_ok(tape); i++) {
    n.factors[i].value = r->operands[i];
    if (r->operands[i].tape != tape)
      ad_fail(n.error, AD_INVALID, "its inputs are on different tapes");
  }
  if (!ad_ok(tape) || !read_subscripts(&n, r->subscripts)) return ad_failed(tape);
  for (int i = 0; i < n.count && ad_ok(tape); i++) simplify(&n, &n.factors[i]);
  for (int i = 0; i < n.count && ad_ok(tape); i++) sum_lone_labels(&n, i);
  while (n.count > 1 && ad_ok(tape)) contract_best_pair(&n);
  if (!ad_ok(tape)) return ad_failed(tape);
  label_list order = {0};
  append(&order, &n.output, set_of(&n.factors->axes));
  return shaped(&n, reordered(&n, *n.factors, &order), &n.output);
}

static ad_var sample_chain(const ad_var *in) { return ad_einsum("...ij,jk,k...->i...", 3, in); }
static ad_var sample_diagonal(const ad_var *in) { return ad_einsum("iji,kl", 2, in); }
static const ad_op einsum_op = {"einsum",
                                1,
                                .compose = einsum,
                                .samples = {{"c2x3x4 r4x5 c5x1", .build = sample_chain},
                                            {"c3x2x3 r2x2", .build = sample_diagonal}},
                                "private",
                                "Einstein summation, with NumPy's subscripts"};

ad_var ad_einsum(const char *subscripts, int count, const ad_var *operands) {
  return ad_invoke(&einsum_op, count > 0 ? operands : NULL,
                   &(ad_args){.object = &(request){subscripts, count, operands}});
}

const ad_op *const ad_einsum_ops[] = {&einsum_op, NULL};
