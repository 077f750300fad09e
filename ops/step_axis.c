#include "ops/step_axis.h"
#include "ad/definition.h"
#include <string.h>

typedef enum { BATCHED, MATMUL, ALONG, REDUCING, PERMUTING, RESHAPING, UNKNOWN } layout;

/* A batched op works on the last `core` axes of its inputs, and broadcasts the others. Composed
 * ops are not listed, since only their parts are recorded. */
static const struct {
  layout layout;
  int core;
  const char *names;
} rules[] = {
    {BATCHED, 0,
     " abs abs2 add arg atan2 conj cos div equal erf exp greater greater_equal imag less "
     "less_equal log make_complex maximum minimum mul not_equal pow promote real relu scale shift "
     "sin sqrt stop_gradient sub tan tanh where "},
    {BATCHED, 1, " inner vectors "},
    {BATCHED, 2,
     " det diagonal eigh eigvalsh entropy expm fidelity inv logdet logm partial_trace powm solve "
     "spectral_sum sqrtm svd svdvals "},
    {MATMUL, 2, " matmul "},
    {ALONG, 0, " concat convolve cumsum fft gather ifft pad slice "},
    {REDUCING, 0, " max mean norm sum "},
    {PERMUTING, 0, " permute "},
    {RESHAPING, 0, " reshape "},
    {UNKNOWN}};

static int rule_of(const ad_op *op) {
  size_t length = strlen(op->name);
  const ad_op_definition *definition = ad_definition_of(op);
  bool built_in = !op->on_host && (!definition || ad_is_built_in(definition)) && length > 0;
  int rule = 0;
  for (; rules[rule].names; rule++)
    for (const char *at = rules[rule].names; built_in && (at = strstr(at + 1, op->name));)
      if (at[-1] == ' ' && at[length] == ' ') return rule;
  return rule;
}

/* The axis that holds the steps, perhaps among other things, and their stride within it. */
typedef struct {
  int axis;
  int64_t stride;
} place;
enum { NOWHERE = -1 };

static place place_in(ad_type type, int64_t stride, int64_t steps) {
  for (int axis = type.rank - 1; axis >= 0; stride /= type.shape[axis--]) {
    if (type.shape[axis] % (stride * steps) == 0) return (place){axis, stride};
    if (stride % type.shape[axis] != 0) break;
  }
  return (place){NOWHERE};
}

static int reduced_axis(const ad_node *node, int rank, int axis) {
  int to = node->args.count ? axis : NOWHERE;
  for (int i = 0; i < node->args.count; i++) {
    int64_t dropped = (node->args.ints[i] + rank) % rank;
    if (dropped == axis) return NOWHERE;
    to -= dropped < axis;
  }
  return to;
}

/* The axis of the output that an axis of an input becomes, entry for entry. */
static int carried_axis(const ad_tape *tape, const ad_node *node, int rule, int input, int axis) {
  int rank = tape->nodes[node->inputs[input]].value.type.rank, widest = 0, core = rules[rule].core;
  for (int i = 0; i < node->op->inputs; i++)
    widest = AD_MAX(widest, tape->nodes[node->inputs[i]].value.type.rank);
  switch (rules[rule].layout) {
  case BATCHED: return axis < rank - core ? axis + widest - rank : NOWHERE;
  case MATMUL: return axis == rank - 1 - input ? NOWHERE : axis + widest - rank;
  case ALONG:
    /* Indices and taps run along the axis. */
    return axis == node->args.ints[0] || rank < widest ? NOWHERE : axis;
  case REDUCING: return reduced_axis(node, rank, axis);
  case PERMUTING:
    for (int i = 0; i < node->args.count; i++)
      if (node->args.ints[i] == axis) return i;
    return NOWHERE;
  default: return axis;
  }
}

/* A constant that differs from step to step must know where the block starts. */
static bool has_blind_constant(const ad_tape *tape, const ad_node *node, int rule, int step_axis) {
  for (int i = 0; i < node->op->inputs && !tape->start_was_asked; i++) {
    const ad_node *input = &tape->nodes[node->inputs[i]];
    for (int axis = 0; input->step_stride == AD_NO_STEPS && axis < input->value.type.rank; axis++)
      if (input->value.type.shape[axis] > 1 && carried_axis(tape, node, rule, i, axis) == step_axis)
        return true;
  }
  return false;
}

static int64_t stride_through(const ad_tape *tape, const ad_node *node, int rule, int index,
                              int64_t steps) {
  const ad_node *input = &tape->nodes[node->inputs[index]];
  if (input->step_stride < 0 || rules[rule].layout == RESHAPING) return input->step_stride;
  ad_type out = node->value.type;
  place from = place_in(input->value.type, input->step_stride, steps);
  int to = from.axis == NOWHERE ? NOWHERE : carried_axis(tape, node, rule, index, from.axis);
  if (to == NOWHERE || to >= out.rank || out.shape[to] != input->value.type.shape[from.axis] ||
      (rules[rule].layout != UNKNOWN && has_blind_constant(tape, node, rule, to)))
    return rules[rule].layout == UNKNOWN ? AD_LOST_STEPS : AD_MIXED_STEPS;
  return from.stride * ad_axis_of(out, to).inner;
}

static int64_t combined(int64_t a, int64_t b) {
  if (a == AD_NO_STEPS || a == b) return b;
  return a > 0 && b > 0 ? AD_MIXED_STEPS : AD_MIN(a, b);
}

bool ad_follow_steps(ad_tape *tape, int64_t first, int64_t steps) {
  bool certain = true;
  for (ad_node *node = tape->nodes + first; node < tape->nodes + tape->count; node++) {
    int rule = node->op ? rule_of(node->op) : 0;
    for (int i = 0; node->op && i < node->op->inputs; i++) {
      if (tape->nodes[node->inputs[i]].step_stride == AD_NO_STEPS) continue;
      int64_t stride = stride_through(tape, node, rule, i, steps);
      certain &= rules[rule].layout != UNKNOWN;
      node->step_stride = combined(node->step_stride, stride);
    }
  }
  return certain;
}
