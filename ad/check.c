/* Gradients against finite differences. */
#include "ad/definition.h"
#include "ad/internal.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { DIRECTIONS = 3, STEP_SIZES = 4 };

/* The function under test is a fixed random projection of its outputs onto the reals. */
typedef struct {
  ad_tape *tape;
  int (*build)(const ad_var *inputs, const void *context, ad_var *outputs); /* how many */
  const void *context;
  int count;
  int outputs, alone; /* how many there are; and which is projected, from 1, or 0 for all */
  ad_type types[AD_MAX_INPUTS];
  bool fixed[AD_MAX_INPUTS];
  int64_t offsets[AD_MAX_INPUTS + 1];
  double *point, *moved, *direction, *gradient;
} subject;

/* One value may be several outputs, or an input too. */
static void add_to_seed(ad_var x, const double *values) {
  ad_tensor seed = ad_seed(x);
  double *sum = ad_on_host(x.tape, seed);
  if (!sum) return;
  for (size_t i = 0; i < ad_bytes(seed.type) / sizeof *sum; i++) sum[i] += values[i];
  x.tape->device->memory->upload(x.tape->device, seed.data, sum, ad_bytes(seed.type));
}

/* A VJP must add to the gradient that it finds. So each input starts from one, which is as large
 * as what an earlier sweep gave it, in order to cost no digits. */
static void sweep_from_offsets(subject *s, const ad_var *inputs) {
  ad_tape *tape = s->tape;
  double *offset = s->moved;
  for (int input = 0; input < s->count; input++) {
    int64_t first = s->offsets[input], end = s->offsets[input + 1];
    double size = 0;
    for (int64_t i = first; i < end; i++) size = fmax(size, fabs(s->gradient[i]));
    for (int64_t i = first; i < end; i++) offset[i] = s->fixed[input] ? 0 : size;
    add_to_seed(inputs[input], offset + first);
  }
  ad_sweep(tape);
  for (int i = 0; i < s->count; i++) ad_read_gradient(inputs[i], s->gradient + s->offsets[i]);
  for (int64_t i = 0; i < s->offsets[s->count]; i++) s->gradient[i] -= offset[i];
}

static double project(ad_var output, uint64_t *random, bool with_gradient) {
  size_t bytes = ad_bytes(ad_type_of(output));
  double *values = ad_keep_host(output.tape, (double)bytes), sum = 0;
  if (!values || !ad_read(output, values)) return NAN;
  for (size_t i = 0; i < bytes / sizeof *values; i++) {
    double weight = 0.5 + ad_random_uniform(random);
    sum += weight * values[i];
    values[i] = weight;
  }
  if (with_gradient) add_to_seed(output, values);
  return sum;
}

static double evaluate(subject *s, double step, bool with_gradient) {
  ad_tape *tape = s->tape;
  if (!ad_ok(tape)) return NAN;
  ad_tape_reset(tape);
  for (int64_t i = 0; i < s->offsets[s->count]; i++)
    s->moved[i] = s->point[i] + step * s->direction[i];
  ad_var inputs[AD_MAX_INPUTS];
  for (int i = 0; i < s->count; i++)
    inputs[i] = (s->fixed[i] ? ad_constant : ad_input)(tape, s->types[i], s->moved + s->offsets[i]);
  ad_var outputs[AD_MAX_OUTPUTS];
  s->outputs = s->build(inputs, s->context, outputs);
  if (outputs->tape != tape)
    ad_tape_fail(tape, AD_INVALID, "the function returned no value of this tape");
  uint64_t random = 7;
  double sum = 0;
  for (int i = 0; i < s->outputs && ad_ok(tape); i++)
    if (!s->alone || s->alone == i + 1) sum += project(outputs[i], &random, with_gradient);
  if (with_gradient && ad_ok(tape)) sweep_from_offsets(s, inputs);
  return ad_ok(tape) ? sum : NAN;
}

/* No one step size suits every scale of input, and a wrong gradient is wrong at all of them. */
static double compare_along(subject *s, double value, double scale, uint64_t *random) {
  double claimed = 0, typical = 0, best = INFINITY;
  for (int input = 0; input < s->count; input++)
    for (int64_t i = s->offsets[input]; i < s->offsets[input + 1] && !s->fixed[input]; i++) {
      s->direction[i] = scale * ad_random_normal(random);
      claimed += s->direction[i] * s->gradient[i];
      typical = hypot(typical, scale * s->gradient[i]);
    }
  for (int size = 0; size < STEP_SIZES && best > 1e-9; size++) {
    double h = 1e-3 / pow(10, size);
    double near = evaluate(s, h, false) - evaluate(s, -h, false);
    double far = evaluate(s, 2 * h, false) - evaluate(s, -2 * h, false);
    double measured = (8 * near - far) / (12 * h);
    double reference = fmax(fmax(fabs(measured), typical), 1e-4 * fabs(value) + 1e-300);
    best = fmin(best, fabs(measured - claimed) / reference);
  }
  return best;
}

static bool prepare(subject *s) {
  if (!s->tape) return false;
  ad_tape_reset(s->tape);
  for (int i = 0; i < s->count; i++) {
    if (!ad_check_type(s->types[i], &s->tape->error)) return false;
    s->offsets[i + 1] = s->offsets[i] + ad_size(s->types[i]) * ad_width(s->types[i].dtype);
  }
  int64_t total = s->offsets[s->count];
  s->point = AD_NEW(double, 4 * total, &s->tape->error);
  if (!s->point) return false;
  s->moved = s->point + total;
  s->direction = s->moved + total;
  s->gradient = s->direction + total;
  return true;
}

static double compare_projection(subject *s) {
  memset(s->gradient, 0, (size_t)s->offsets[s->count] * sizeof *s->gradient);
  evaluate(s, 0, true); /* for the size of the gradient */
  double value = evaluate(s, 0, true), worst = 0, norm = 0;
  int64_t total = s->offsets[s->count];
  for (int64_t i = 0; i < total; i++) norm = hypot(norm, s->point[i]);
  uint64_t random = 11;
  for (int d = 0; d < DIRECTIONS; d++)
    worst =
        fmax(worst, compare_along(s, value, norm > 0 ? norm / sqrt((double)total) : 1, &random));
  if (!isfinite(value) || !isfinite(worst))
    ad_tape_fail(s->tape, AD_NONFINITE, "the function or its gradient is not finite here");
  return ad_ok(s->tape) ? worst : NAN;
}

/* Several outputs are also checked one at a time, so that a large one hides no small one. */
static double compare(subject *s) {
  double worst = compare_projection(s);
  for (s->alone = 1; s->outputs > 1 && s->alone <= s->outputs && ad_ok(s->tape); s->alone++)
    worst = fmax(worst, compare_projection(s));
  free(s->point);
  return ad_ok(s->tape) ? worst : NAN;
}

typedef struct {
  ad_function *function;
  void *data;
} closure;

static int call_function(const ad_var *inputs, const void *context, ad_var *outputs) {
  const closure *c = context;
  *outputs = c->function(inputs[0], c->data);
  return 1;
}

double ad_check_gradient(ad_tape *tape, ad_function *function, void *data, ad_type type,
                         const double *point) {
  subject s = {.tape = tape,
               .build = call_function,
               .context = &(closure){function, data},
               .count = 1,
               .types = {type}};
  if (!function || !point) {
    ad_tape_fail(tape, AD_INVALID, "the function or the point to check is NULL");
    return NAN;
  }
  if (!prepare(&s)) return NAN;
  memcpy(s.point, point, ad_bytes(type));
  return compare(&s);
}

typedef struct {
  const ad_op *op;
  const ad_sample *sample;
} trial;

static int call_sample(const ad_var *inputs, const void *context, ad_var *outputs) {
  const trial *t = context;
  if (t->sample->build) {
    *outputs = t->sample->build(inputs);
    return 1;
  }
  ad_invoke_outputs(t->op, inputs, &t->sample->args, outputs);
  return ad_op_output_count(t->op);
}

static double check_sample(ad_tape *tape, const ad_op *op, const ad_sample *sample) {
  subject s = {.tape = tape, .build = call_sample, .context = &(trial){op, sample}};
  char kinds[AD_MAX_INPUTS] = {0};
  const char *at = sample->inputs;
  for (; *at && strchr("rpci", *at) && s.count < AD_MAX_INPUTS; at += *at == ' ') {
    ad_type *type = &s.types[s.count];
    type->dtype = *at == 'c' ? AD_COMPLEX : AD_REAL;
    s.fixed[s.count] = *at == 'i';
    kinds[s.count++] = *at++;
    for (char *end; *at >= '1' && *at <= '9' && type->rank < AD_MAX_RANK; at = end + (*end == 'x'))
      type->shape[type->rank++] = strtol(at, &end, 10);
  }
  if (*at || !s.count || (s.count != op->inputs && !sample->build)) {
    ad_fail(&tape->error, AD_INVALID, "%s: sample \"%s\" does not describe its inputs", op->name,
            sample->inputs);
    return NAN;
  }
  if (!prepare(&s)) return NAN;
  uint64_t random = 3;
  for (int input = 0; input < s.count; input++)
    for (int64_t i = s.offsets[input]; i < s.offsets[input + 1]; i++) {
      double size = 0.3 + ad_random_uniform(&random); /* away from the kinks at zero */
      bool odd = ad_random_bits(&random) & 1;
      s.point[i] = kinds[input] == 'i' ? odd : kinds[input] != 'p' && odd ? -size : size;
    }
  return compare(&s);
}

double ad_check_op(ad_tape *tape, const ad_op *op) {
  if (!tape || !op || !ad_op_sample(op, 0)) {
    ad_tape_fail(tape, AD_INVALID, "the op has no samples to check");
    return NAN;
  }
  double worst = 0;
  for (int64_t i = 0; ad_op_sample(op, i); i++) {
    double difference = check_sample(tape, op, ad_op_sample(op, i));
    if (isnan(difference)) return NAN;
    worst = fmax(worst, difference);
  }
  return worst;
}
