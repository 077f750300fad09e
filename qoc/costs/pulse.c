/* Costs that depend on the pulse alone. */
#include "qoc/costs/cost.h"
#include "qoc/spec/names.h"

typedef struct {
  qoc_named_numbers control_weights;
  int64_t order;
  qoc_numbers band;
  qoc_source envelope;
  double target;
} settings;

typedef struct {
  const ad_array *weights; /* of the columns; or NULL */
  const ad_array *column;  /* a mask or an envelope, with the free parameters at their start */
  const qoc_expression *envelope;
  double cycle; /* the frequency, in the problem's unit, of one cycle per unit time */
} prepared;

static const settings *settings_of(const qoc_term *term) { return qoc_settings_of(term); }
static const prepared *prepared_for(const qoc_term *term) { return term->data; }

/* NULL after a failure. */
static prepared *start_preparing(qoc_term *term, const qoc_context *c) {
  const qoc_named_numbers *given = &settings_of(term)->control_weights;
  int count = c->spec->column_count;
  prepared *p = QOC_KEEP(c, prepared, 1);
  term->data = p;
  if (!p || !given->at) return p;
  p->weights = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {count}});
  if (!p->weights) return NULL;
  for (int k = 0; k < count; k++) p->weights->tensor.data[k] = 1;
  QOC_FOR(const qoc_named_number, weight, *given) {
    int k = qoc_require_control(c->spec, weight->at->key, weight->at, c->error);
    const qoc_control_spec *control = k >= 0 ? &c->spec->keys.controls.items[k] : NULL;
    for (int i = 0; control && i < control->columns; i++)
      p->weights->tensor.data[control->first_column + i] = weight->value;
  }
  return p;
}

static void prepare_weights(qoc_term *term, const qoc_context *c) { start_preparing(term, c); }

/* The mean over rows of the weighted sum of squares over controls. A cost that calls it has the key
 * WEIGHTS, and prepare_weights or another `prepare` that calls start_preparing. */
static ad_var mean_square(const qoc_term *term, ad_var x) {
  const ad_array *weights = prepared_for(term)->weights;
  ad_var each = ad_mean_over(ad_abs2(x), 0);
  return weights ? ad_inner(ad_use(x.tape, weights), each) : ad_sum(each);
}

static ad_var times_power_of_dt(const qoc_grid *grid, ad_var x, ad_var free, double power) {
  x = ad_scale(x, pow(grid->dt, power));
  return qoc_is_stretched(grid) ? ad_mul(x, ad_pow(qoc_stretch(grid, free), power)) : x;
}

static ad_var amplitude(const qoc_term *term, ad_var pulse, ad_var free) {
  return mean_square(term, pulse);
}

static void prepare_variation(qoc_term *term, const qoc_context *c) {
  if (start_preparing(term, c) && settings_of(term)->order >= c->grid->steps)
    qoc_refuse(term->spec->at, c->error, "the order must be less than the %lld steps",
               (long long)c->grid->steps);
}

static ad_var variation(const qoc_term *term, ad_var pulse, ad_var free) {
  int order = (int)settings_of(term)->order;
  return mean_square(term, times_power_of_dt(term->grid, ad_diff(pulse, 0, order), free, -order));
}

/* Scaled so that, by Parseval's theorem, the term is the mean square of what lies outside the band.
 */
static void mark_outside(const qoc_term *term, double duration, double *mask) {
  const double *band = settings_of(term)->band.items;
  int64_t steps = term->grid->steps;
  for (int64_t j = 0; j < steps; j++) {
    double frequency = (double)AD_MIN(j, steps - j) / duration * prepared_for(term)->cycle;
    mask[j] = (frequency < band[0] * (1 - 1e-12) || frequency > band[1] * (1 + 1e-12)) /
              sqrt((double)steps);
  }
}

static void prepare_bandwidth(qoc_term *term, const qoc_context *c) {
  const qoc_numbers *band = &settings_of(term)->band;
  prepared *p = start_preparing(term, c);
  if (!p) return;
  if (band->items[0] > band->items[1]) qoc_refuse(band->at, c->error, "the band is reversed");
  p->cycle = 2 * AD_PI / c->spec->units.radians;
  p->column = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {c->grid->steps, 1}});
  if (p->column) mark_outside(term, c->grid->duration, p->column->tensor.data);
}

static ad_var bandwidth(const qoc_term *term, ad_var pulse, ad_var free) {
  const qoc_grid *grid = term->grid;
  const ad_array *fixed = prepared_for(term)->column;
  double *moved = qoc_is_stretched(grid) ? ad_keep_host(pulse.tape, 8 * (double)grid->steps) : NULL;
  if (moved) mark_outside(term, ad_value(ad_at(free, 0, grid->free_duration)), moved);
  ad_var mask =
      moved ? ad_constant(pulse.tape, fixed->tensor.type, moved) : ad_use(pulse.tape, fixed);
  return mean_square(term, ad_mul(ad_fft(pulse, 0), mask));
}

static void prepare_envelope(qoc_term *term, const qoc_context *c) {
  prepared *p = start_preparing(term, c);
  if (!p) return;
  p->envelope = qoc_signal_at(c, &settings_of(term)->envelope);
  p->column = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {c->grid->steps, 1}});
  if (!p->column) return;
  if (p->envelope)
    qoc_sample_real(c->grid, p->envelope, &c->bindings, p->column->tensor.data, c->error);
  else
    for (int64_t j = 0; j < c->grid->steps; j++)
      p->column->tensor.data[j] = exp(-8 * pow(qoc_position(c->grid, j, 1) - 0.5, 2));
}

static ad_var envelope(const qoc_term *term, ad_var pulse, ad_var free) {
  const prepared *p = prepared_for(term);
  ad_var shape = qoc_moves(term->grid, p->envelope)
                     ? ad_real(qoc_record_steps(term->grid, p->envelope, NULL, free))
                     : ad_use(pulse.tape, p->column);
  return mean_square(term, ad_mul(pulse, ad_one_minus(shape)));
}

static ad_var ends(const qoc_term *term, ad_var pulse, ad_var free) {
  int64_t steps = term->grid->steps;
  return mean_square(term,
                     ad_concat(ad_slice(pulse, 0, 0, 1), ad_slice(pulse, 0, steps - 1, steps), 0));
}

static ad_var area(const qoc_term *term, ad_var pulse, ad_var free) {
  ad_var sums = ad_reshape(ad_sum_over(pulse, 0), 2, (int64_t[]){1, -1});
  return mean_square(
      term, ad_shift(times_power_of_dt(term->grid, sums, free, 1), -settings_of(term)->target));
}

static ad_var duration(const qoc_term *term, ad_var pulse, ad_var free) {
  return qoc_is_stretched(term->grid) ? ad_at(free, 0, term->grid->free_duration)
                                      : ad_scalar(pulse.tape, term->grid->duration);
}

static int64_t no_step(const qoc_term *term) { return 0; }
static int64_t one_step(const qoc_term *term) { return 1; }
static int64_t steps_of_order(const qoc_term *term) { return settings_of(term)->order + 1; }
static int64_t all_steps(const qoc_term *term) { return term->grid->steps; }

#define WEIGHTS                                                                                    \
  "control_weights",                                                                               \
      QOC_MAP(settings, control_weights, QOC_NUMBER(qoc_named_number, value), QOC_AT_LEAST(0))

const qoc_cost_type qoc_pulse_costs[] = {
    {{"amplitude", "The mean square of the controls", QOC_RULES({WEIGHTS})},
     {QOC_PULSE},
     prepare_weights,
     .of_pulse = amplitude,
     .reach = one_step},
    {{"variation", "The mean square of a derivative of the controls",
      QOC_RULES({"order", QOC_WHOLE(settings, order), QOC_RANGE(0, 16), .fallback = 1}, {WEIGHTS})},
     {QOC_PULSE},
     prepare_variation,
     .of_pulse = variation,
     .reach = steps_of_order},
    {{"bandwidth", "The mean square of what lies outside a band of frequencies",
      QOC_RULES({"band", QOC_LIST(settings, band, .form = QOC_FORM_NUMBER, QOC_AT_LEAST(0)),
                 QOC_RANGE(2, 2), QOC_REQUIRED},
                {WEIGHTS})},
     {QOC_PULSE},
     prepare_bandwidth,
     .of_pulse = bandwidth,
     .reach = all_steps},
    {{"envelope", "The mean square of what lies outside an envelope",
      QOC_RULES({"envelope", QOC_SOURCE(settings, envelope, qoc_text_forms)}, {WEIGHTS})},
     {QOC_PULSE},
     prepare_envelope,
     .of_pulse = envelope,
     .reach = one_step},
    {{"ends", "The mean square of the first and the last step", QOC_RULES({WEIGHTS})},
     {QOC_PULSE},
     prepare_weights,
     .of_pulse = ends,
     .reach = one_step},
    {{"area", "The square of each control's area, less a target",
      QOC_RULES({"target", QOC_NUMBER(settings, target)}, {WEIGHTS})},
     {QOC_PULSE},
     prepare_weights,
     .of_pulse = area,
     .reach = all_steps},
    {{"duration", "The duration"}, {QOC_PULSE}, .of_pulse = duration, .reach = no_step},
    {{0}}};
