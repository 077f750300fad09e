/* The filters. A new one is a row of the table at the end. */
#include "qoc/pulse/filters.h"

/* A Gaussian is cut where it has fallen below round-off. */
#define GAUSSIAN_REACH 8.5

typedef struct {
  double bandwidth;
} gaussian_settings;

/* Keeps each tap's exponent, so that a free duration can scale it. */
static const void *prepare_gaussian(const qoc_filter_spec *filter, const qoc_context *c) {
  const gaussian_settings *settings = filter->type.settings;
  const qoc_grid *grid = c->grid;
  double sigma = /* in steps */
      fmax(1e-3, sqrt(log(2)) / (c->spec->units.radians * settings->bandwidth * grid->dt));
  double widest = sigma;
  if (qoc_is_stretched(grid))
    widest *= grid->duration / c->spec->keys.free.items[grid->free_duration].bounds.items[0];
  if (widest > 4 * (double)grid->steps) {
    qoc_refuse(qoc_at(filter->at, "bandwidth"), c->error,
               "is so narrow that the filter's response is far longer than the pulse");
    return NULL;
  }
  int64_t reach = (int64_t)ceil(GAUSSIAN_REACH * widest);
  ad_array *exponents = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {2 * reach + 1}});
  for (int64_t j = -reach; exponents && j <= reach; j++)
    exponents->tensor.data[j + reach] = -0.5 * pow((double)j / sigma, 2);
  return exponents;
}

static ad_var apply_gaussian(const void *prepared, const qoc_grid *grid, ad_var column,
                             ad_var free) {
  const ad_array *exponents = prepared;
  ad_var taps = ad_use(column.tape, exponents);
  taps = ad_exp(qoc_is_stretched(grid) ? ad_mul(taps, ad_abs2(qoc_stretch(grid, free))) : taps);
  taps = ad_div(taps, ad_sum(taps));
  int64_t center = ad_size(exponents->tensor.type) / 2;
  return ad_slice(ad_convolve(column, taps, 0), 0, center, center + grid->steps);
}

typedef struct {
  qoc_numbers taps;
  double rate;
} fir_settings;

/* A tap between two steps is shared by them, which is the mean of the delayed pulse over a step. */
static const void *prepare_fir(const qoc_filter_spec *filter, const qoc_context *c) {
  const fir_settings *settings = filter->type.settings;
  if (qoc_is_stretched(c->grid))
    qoc_refuse(filter->at, c->error,
               "a free duration would move the taps; use optimizer.shortest with a \"rate\" here");
  double spacing = settings->rate > 0 ? fmin(1 / (settings->rate * c->grid->dt), 1e9) : 1;
  int64_t length = (int64_t)fmin((double)c->grid->steps, (settings->taps.count - 1) * spacing + 2);
  ad_array *taps = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {length}});
  for (int i = 0; taps && i < settings->taps.count; i++) {
    double delay = i * spacing, whole = floor(delay + 1e-9), late = fmax(0, delay - whole),
           tap = settings->taps.items[i];
    if (whole < (double)length) taps->tensor.data[(int64_t)whole] += (1 - late) * tap;
    if (whole + 1 < (double)length) taps->tensor.data[(int64_t)whole + 1] += late * tap;
  }
  return taps;
}

static ad_var apply_fir(const void *taps, const qoc_grid *grid, ad_var column, ad_var free) {
  return ad_slice(ad_convolve(column, ad_use(column.tape, taps), 0), 0, 0, grid->steps);
}

static const qoc_filter_type filters[] = {
    {{"gaussian", "A Gaussian low-pass without delay",
      QOC_RULES({"bandwidth", QOC_POSITIVE(gaussian_settings, bandwidth), QOC_REQUIRED})},
     prepare_gaussian,
     apply_gaussian},
    {{"fir", "A causal filter with these taps",
      QOC_RULES({"taps", QOC_LIST(fir_settings, taps, .form = QOC_FORM_NUMBER),
                 QOC_RANGE(1, QOC_MAX_STEPS), QOC_REQUIRED},
                {"rate", QOC_POSITIVE(fir_settings, rate), .per_step = true})},
     prepare_fir,
     apply_fir}};

const qoc_kind *qoc_filter_at(int index) {
  return index < AD_COUNT(filters) ? &filters[index].kind : NULL;
}
