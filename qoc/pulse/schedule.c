#include "qoc/pulse/schedule.h"
#include <stdlib.h>

static qoc_picker build_picker(const qoc_schedule *s, bool of_free, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  ad_builder b = {.rows = s->count,
                  .columns = of_free ? keys->free.count : keys->controls.count,
                  .error = c->error};
  ad_array *offset = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {s->count}});
  for (int i = 0; offset && i < s->count; i++) {
    int input = of_free ? s->factors[i].free_parameter : s->factors[i].control;
    if (input >= 0) ad_builder_add(&b, i, input, ad_c(1, 0));
    offset->tensor.data[i] = input < 0 ? 1 : of_free ? -c->spec->free_start[input] : 0;
  }
  return (qoc_picker){qoc_keep(c, ad_builder_finish(&b)), offset};
}

static const ad_array *sample_signals(const qoc_schedule *s, const qoc_context *c) {
  int64_t steps = s->grid->steps;
  ad_complex *samples = AD_NEW(ad_complex, steps, c->error);
  ad_array *signals = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {steps, s->count}});
  for (int i = 0; samples && signals && i < s->count; i++) {
    const qoc_factors *f = &s->factors[i];
    bool sampled = !qoc_moves(s->grid, f->signal) &&
                   qoc_sample_steps(s->grid, f->signal, &c->bindings, samples, c->error);
    for (int64_t j = 0; j < steps; j++)
      signals->tensor.data[j * s->count + i] = !sampled       ? 1
                                               : f->imaginary ? samples[j].im
                                                              : samples[j].re;
  }
  free(samples);
  return signals;
}

bool qoc_build_schedule(qoc_schedule *s, const qoc_factors *factors, int count,
                        const qoc_context *c) {
  *s = (qoc_schedule){c->grid, c->bindings.varied,       factors,
                      count,   c->spec->keys.free.count, c->spec->free_start};
  bool has_signals = false, has_slopes = false;
  for (int i = 0; i < count; i++) {
    has_signals |= factors[i].signal != NULL;
    has_slopes |= factors[i].free_parameter >= 0;
  }
  /* In continuous time a signal is sampled at the nodes instead, if it depends on t. */
  for (int i = 0; i < count; i++)
    s->varies |= factors[i].signal && factors[i].signal->depends & QOC_TIME;
  has_signals &= !(c->grid->continuous && s->varies);
  if (count != c->spec->keys.controls.count) s->controls = build_picker(s, false, c);
  if (has_slopes) s->free = build_picker(s, true, c);
  if (has_signals) s->signals = sample_signals(s, c);
  return qoc_ok(c);
}

static ad_var picked(const qoc_picker *picker, ad_var inputs) {
  return ad_add(ad_apply(picker->matrix, inputs), ad_use(inputs.tape, picker->offset));
}

ad_var qoc_record_coefficients(const qoc_schedule *s, ad_var drive, ad_var free) {
  ad_var c = s->controls.matrix ? picked(&s->controls, drive) : drive;
  if (s->signals) c = ad_mul(c, ad_use(drive.tape, s->signals));
  if (s->free.matrix) c = ad_mul(c, picked(&s->free, free));
  for (int i = 0; i < s->count; i++) {
    const qoc_factors *f = &s->factors[i];
    if (!qoc_moves(s->grid, f->signal)) continue;
    ad_var signal =
        (f->imaginary ? ad_imag : ad_real)(qoc_record_steps(s->grid, f->signal, s->varied, free));
    c = ad_mul(c, ad_shift(ad_pad(ad_shift(signal, -1), 1, i, s->count - 1 - i), 1));
  }
  return c;
}

ad_var qoc_record_schedule(const qoc_schedule *s, ad_var drive, ad_var free) {
  ad_var c = qoc_record_coefficients(s, drive, free);
  if (!qoc_scales_drift(s->grid)) return c;
  ad_var ones = ad_shift(ad_scale(ad_slice(c, 1, 0, 1), 0), 1);
  c = ad_concat(c, ones, 1);
  return qoc_is_stretched(s->grid) ? ad_mul(c, qoc_stretch(s->grid, free)) : c;
}
