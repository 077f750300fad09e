#include "qoc/pulse/schedule.h"
#include "ops/join.h"
#include "ops/toolkit.h"
#include "qoc/pulse/drive.h"
#include <stdlib.h>

#define ROUND_OFF 1e-13

/* Of the largest term. Two ways of writing one phase differ by round-off in the phase. */
#define MOST_IMBALANCE 1e-9

static bool is_recorded(const qoc_schedule *s, const qoc_factors *f) {
  return qoc_moves(s->grid, f->signal) || qoc_names_controls(f) || f->slope;
}

typedef enum { CONTROLS, FREE, RECORDED } inputs;

static qoc_picker build_picker(const qoc_schedule *s, inputs of, const qoc_context *c) {
  const int counts[] = {c->spec->keys.controls.count, s->free_count, s->recorded_count};
  ad_builder b = {.rows = s->count, .columns = counts[of], .error = c->error};
  ad_array *offset = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {s->count}});
  for (int i = 0, recorded = 0; offset && i < s->count; i++) {
    const qoc_factors *f = &s->factors[i];
    int input = of == CONTROLS      ? f->control
                : of == FREE        ? f->free_parameter
                : is_recorded(s, f) ? recorded++
                                    : -1;
    if (input >= 0) ad_builder_add(&b, i, input, ad_c(1, 0));
    offset->tensor.data[i] = input < 0 ? 1 : of == FREE ? -c->spec->free_start[input] : 0;
  }
  return (qoc_picker){qoc_keep(c, ad_builder_finish(&b)), offset};
}

static const ad_array *sample_signals(const qoc_schedule *s, const qoc_context *c) {
  int64_t steps = s->grid->steps;
  ad_complex *samples = AD_NEW(ad_complex, steps, c->error);
  ad_array *signals = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {steps, s->count}});
  for (int i = 0; samples && signals && i < s->count; i++) {
    const qoc_factors *f = &s->factors[i];
    bool sampled =
        !is_recorded(s, f) && qoc_sample_steps(s->grid, f->signal, &c->bindings, samples, c->error);
    for (int64_t j = 0; j < steps; j++)
      signals->tensor.data[j * s->count + i] = !sampled       ? 1
                                               : f->imaginary ? samples[j].im
                                                              : samples[j].re;
  }
  free(samples);
  return signals;
}

/* The lowest and the highest bound of each control. */
static const double *ranges_of(const qoc_context *c) {
  int count = c->spec->keys.controls.count;
  double *ranges = QOC_KEEP(c, double, 2 * (int64_t)count), *range = ranges;
  for (const qoc_control *control = c->controls; ranges && control < c->controls + count;
       control++, range += 2) {
    range[0] = INFINITY;
    range[1] = -INFINITY;
    for (int64_t j = 0; j < c->grid->steps; j++) {
      range[0] = fmin(range[0], control->low[j]);
      range[1] = fmax(range[1], control->high[j]);
    }
  }
  return ranges;
}

bool qoc_build_schedule(qoc_schedule *s, const qoc_factors *factors, int count,
                        const qoc_context *c) {
  *s = (qoc_schedule){c->grid, c->bindings.varied,       factors,
                      count,   c->spec->keys.free.count, c->spec->free_start};
  bool has_signals = false, has_slopes = false,
       is_drive = count == c->spec->keys.controls.count; /* each control is one coefficient */
  for (int i = 0; i < count; i++) {
    const qoc_factors *f = &factors[i];
    has_signals |= f->signal && !is_recorded(s, f);
    has_slopes |= f->free_parameter >= 0;
    is_drive &= f->control == i;
    s->recorded_count += is_recorded(s, f);
    s->varies |= f->signal && f->signal->depends & QOC_TIME;
    s->names_controls |= qoc_names_controls(f);
    s->may_lose_balance |= qoc_names_controls(f) && ad_cabs(f->expectation) > 0;
  }
  if (s->may_lose_balance) {
    s->ranges = ranges_of(c);
    s->range_count = c->spec->keys.controls.count;
  }
  if (!is_drive) s->controls = build_picker(s, CONTROLS, c);
  if (has_slopes) s->free = build_picker(s, FREE, c);
  if (s->recorded_count) s->recorded = build_picker(s, RECORDED, c);
  /* In continuous time signals are sampled at the nodes instead, if any depends on t. */
  if (has_signals && !(c->grid->continuous && s->varies)) s->signals = sample_signals(s, c);
  return qoc_ok(c);
}

bool qoc_schedule_serves(const qoc_schedule *s, const qoc_factors *factors, int count) {
  if (count != s->count) return false;
  for (const qoc_factors *a = s->factors, *b = factors; b < factors + count; a++, b++) {
    bool same_balance =
        a->expectation.re == b->expectation.re && a->expectation.im == b->expectation.im;
    if (a->control != b->control || a->free_parameter != b->free_parameter ||
        a->signal != b->signal || a->imaginary != b->imaginary || a->slope != b->slope ||
        (a->signal && a->signal->depends & QOC_MEMBER) || (s->names_controls && !same_balance))
      return false;
  }
  return true;
}

static ad_var picked(const qoc_picker *picker, ad_var from) {
  return ad_add(ad_apply(picker->matrix, from), ad_use(from.tape, picker->offset));
}

static ad_var record_shifted(const qoc_schedule *s, const qoc_factors *f, qoc_bindings bindings,
                             int index) {
  ad_tape *tape = bindings.recorded_free.tape;
  bindings.varied = f->slope->varied[index];
  if (f->slope->free_parameter >= 0) {
    double shifts[QOC_MAX_FREE] = {0};
    shifts[f->slope->free_parameter] = qoc_shift_of(f->slope, index);
    bindings.recorded_free = ad_add(
        bindings.recorded_free, ad_constant(tape, (ad_type){AD_REAL, 1, {s->free_count}}, shifts));
  }
  return qoc_record(f->signal, &bindings);
}

static ad_var record_slope(const qoc_schedule *s, const qoc_factors *f, const qoc_bindings *b) {
  ad_var sum = {0};
  for (int pair = 0; pair < f->slope->stencil.pairs; pair++) {
    ad_var above = record_shifted(s, f, *b, 2 * pair),
           part = ad_scale(ad_sub(above, record_shifted(s, f, *b, 2 * pair + 1)),
                           f->slope->stencil.weights[pair]);
    sum = pair ? ad_add(sum, part) : part;
  }
  return sum;
}

ad_var qoc_record_signal(const qoc_schedule *s, int i, const qoc_bindings *b, ad_var *signal) {
  const qoc_factors *f = &s->factors[i];
  if (!qoc_repeats_signal(s->factors, i))
    *signal = f->slope ? record_slope(s, f, b) : qoc_record(f->signal, b);
  return f->imaginary                           ? ad_imag(ad_promote(*signal))
         : ad_type_of(*signal).dtype == AD_REAL ? *signal
                                                : ad_real(*signal);
}

static ad_var without_overshoot(ad_var x, const double *range) {
  double size =
      fmax(isfinite(range[0]) ? fabs(range[0]) : 0, isfinite(range[1]) ? fabs(range[1]) : 0);
  if (size == 0) return x;
  ad_var excess = ad_stop_gradient(
      ad_sub(x, ad_clip(x, ad_scalar(x.tape, range[0]), ad_scalar(x.tape, range[1]))));
  return ad_sub(x, ad_mul(excess, ad_less(ad_abs(excess), ad_scalar(x.tape, ROUND_OFF * size))));
}

const ad_var *qoc_for_signals(const qoc_schedule *s, const ad_var *controls) {
  ad_var *values =
      s->ranges ? ad_keep_host(controls->tape, (double)s->range_count * sizeof *values) : NULL;
  for (int k = 0; values && k < s->range_count; k++)
    values[k] = without_overshoot(controls[k], s->ranges + 2 * (int64_t)k);
  return values ? values : controls;
}

/* [steps, recorded_count] */
static ad_var record_signals(const qoc_schedule *s, ad_var drive, ad_var free) {
  ad_tape *tape = drive.tape;
  int64_t controls = s->names_controls ? ad_type_of(drive).shape[1] : 0, done = 0;
  ad_var *columns = ad_keep_host(tape, (double)(s->recorded_count + controls) * sizeof *columns),
         signal = {0};
  if (!columns) return ad_failed(tape);
  ad_var *values = columns + s->recorded_count;
  for (int k = 0; k < controls; k++) values[k] = ad_at(drive, 1, k);
  qoc_bindings bindings = {s->varied, .recorded_free = free,
                           .recorded_controls = qoc_for_signals(s, values)};
  bindings.recorded_t = qoc_times(s->grid, free);
  for (int i = 0; i < s->count; i++) {
    if (!is_recorded(s, &s->factors[i])) continue;
    ad_var column = qoc_record_signal(s, i, &bindings, &signal);
    if (ad_size(ad_type_of(column)) < s->grid->steps)
      column = ad_add(column, ad_scale(ad_use(tape, s->grid->times), 0));
    columns[done++] = ad_reshape(column, AD_SHAPE(-1, 1));
  }
  return ad_join(columns, done, 1);
}

static double imbalance_of(const qoc_factors *f, double coefficient) {
  return coefficient * (f->imaginary ? f->expectation.re : f->expectation.im);
}

static void blame_signal(const qoc_schedule *s, const double *row, int64_t step, ad_error *error) {
  int worst = -1;
  for (int i = 0; i < s->count; i++)
    if (qoc_names_controls(&s->factors[i]) &&
        (worst < 0 || fabs(imbalance_of(&s->factors[i], row[i])) >
                          fabs(imbalance_of(&s->factors[worst], row[worst]))))
      worst = i;
  const qoc_source *source = s->factors[worst].signal->source;
  ad_fail(error, AD_INVALID,
          "with this pulse, the signal \"%.60s\" makes the Hamiltonian non-Hermitian at step "
          "%lld: bound its controls to where it is real, or add its adjoint",
          source->text, (long long)step);
  qoc_locate_key(source->at, error);
}

ad_var qoc_require_balance(const qoc_schedule *s, ad_var rows, int64_t first_step, int64_t stride) {
  if (!s->may_lose_balance || !ad_ok(rows.tape)) return rows;
  ad_type type = ad_type_of(rows);
  double *values = ad_keep_host(rows.tape, (double)ad_bytes(type)), scale = 0, largest = 0;
  if (!values || !ad_read(rows, values)) return ad_failed(rows.tape);
  int64_t worst = 0;
  for (int64_t j = 0; j < type.shape[0]; j++) {
    const double *row = values + j * type.shape[1];
    double sum = 0;
    for (int i = 0; i < s->count; i++) {
      const ad_complex *z = &s->factors[i].expectation;
      sum += imbalance_of(&s->factors[i], row[i]);
      scale = fmax(scale, fabs(row[i]) * (fabs(z->re) + fabs(z->im)));
    }
    if (fabs(sum) > largest) worst = j;
    largest = fmax(largest, fabs(sum));
  }
  if (largest <= MOST_IMBALANCE * scale) return rows;
  blame_signal(s, values + worst * type.shape[1], first_step + worst / stride, &rows.tape->error);
  return ad_failed(rows.tape);
}

ad_var qoc_record_coefficients(const qoc_schedule *s, ad_var drive, ad_var free) {
  ad_var c = s->controls.matrix ? picked(&s->controls, drive) : drive;
  if (s->signals) c = ad_mul(c, ad_use(drive.tape, s->signals));
  if (s->free.matrix) c = ad_mul(c, picked(&s->free, free));
  if (s->recorded_count) c = ad_mul(c, picked(&s->recorded, record_signals(s, drive, free)));
  return qoc_require_balance(s, c, 0, 1);
}

ad_var qoc_record_schedule(const qoc_schedule *s, ad_var drive, ad_var free) {
  ad_var c = qoc_record_coefficients(s, drive, free);
  if (!qoc_scales_drift(s->grid)) return c;
  ad_var ones = ad_shift(ad_scale(ad_slice(c, 1, 0, 1), 0), 1);
  c = ad_concat(c, ones, 1);
  return qoc_is_stretched(s->grid) ? ad_mul(c, qoc_stretch(s->grid, free)) : c;
}
