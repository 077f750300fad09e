/* The filters. A new one is a row of the table at the end. */
#include "qoc/pulse/filters.h"

/* A Gaussian is cut where it has fallen below round-off. */
#define GAUSSIAN_REACH 8.5

typedef struct {
  double bandwidth;
} gaussian_settings;

/* In steps, at the starting duration. */
static double deviation_of(const qoc_filter *filter, const qoc_context *c) {
  const gaussian_settings *settings = filter->spec->type.settings;
  return sqrt(log(2)) / (c->spec->units.radians * settings->bandwidth * c->grid->dt);
}

/* A response far shorter than a step gets short sub-steps only near the step's edges. */
static void set_gaussian_rise(qoc_filter *filter, double narrowest, double widest) {
  filter->rise = narrowest;
  if (narrowest == 0 || 7.5 * widest > 0.3) return;
  filter->edge_spacing = 1.25 * narrowest;
  filter->edge_reach = 6.5 * widest;
  filter->edge_growth = 1.25 / 6.5; /* only a wider response reaches further */
  filter->rise = 1;
}

typedef struct {
  const ad_array *exponents; /* of the taps, so that a free duration can scale them */
  double deviation;
} gaussian;

static void prepare_gaussian(qoc_filter *filter, const qoc_context *c) {
  const qoc_grid *grid = c->grid;
  const double *durations = qoc_is_stretched(grid)
                                ? c->spec->keys.free.items[grid->free_duration].bounds.items
                                : (double[]){grid->duration, grid->duration};
  double deviation = deviation_of(filter, c), sigma = fmax(1e-3, deviation),
         widest = sigma * (grid->duration / durations[0]);
  if (widest > 4 * (double)grid->steps) {
    qoc_refuse(qoc_at(filter->spec->at, "bandwidth"), c->error,
               "is so narrow that the filter's response is far longer than the pulse");
    return;
  }
  int64_t reach = (int64_t)ceil(GAUSSIAN_REACH * widest);
  ad_array *exponents = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {2 * reach + 1}});
  for (int64_t j = -reach; exponents && j <= reach; j++)
    exponents->tensor.data[j + reach] = -0.5 * pow((double)j / sigma, 2);
  gaussian *g = QOC_KEEP(c, gaussian, 1);
  if (g) *g = (gaussian){exponents, deviation};
  filter->prepared = g;
  filter->varies = true;
  filter->past = filter->future = AD_MIN(reach, grid->steps - 1);
  set_gaussian_rise(filter, deviation * grid->duration / durations[1],
                    deviation * grid->duration / durations[0]);
}

static ad_var gaussian_step(const qoc_filter *filter, const qoc_grid *grid, double *times,
                            int64_t count, ad_var free) {
  const gaussian *g = filter->prepared;
  ad_var x = ad_scale(ad_constant(free.tape, (ad_type){AD_REAL, 1, {count}}, times),
                      1 / (sqrt(2) * g->deviation));
  if (qoc_is_stretched(grid)) x = ad_mul(x, qoc_stretch(grid, free));
  return ad_scale(ad_shift(ad_erf(x), 1), 0.5);
}

static ad_var apply_gaussian(const qoc_filter *filter, const qoc_grid *grid, ad_var column,
                             ad_var free) {
  const ad_array *exponents = ((const gaussian *)filter->prepared)->exponents;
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

typedef struct {
  const ad_array *taps; /* one for each step */
  const double *sums;   /* of the given taps, up to each */
  double spacing;
} fir;

/* A tap between two steps is shared by them, which is the mean of the delayed pulse over a step. */
static void prepare_fir(qoc_filter *filter, const qoc_context *c) {
  const fir_settings *settings = filter->spec->type.settings;
  if (qoc_is_stretched(c->grid))
    qoc_refuse(filter->spec->at, c->error,
               "a free duration would move the taps; use optimizer.shortest in its place");
  int count = settings->taps.count;
  double spacing = settings->rate > 0 ? fmin(1 / (settings->rate * c->grid->dt), 1e9) : 1;
  int64_t length = (int64_t)fmin((double)c->grid->steps, (count - 1) * spacing + 2);
  ad_array *taps = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {length}});
  double *sums = QOC_KEEP(c, double, count), *breaks = QOC_KEEP(c, double, count);
  fir *f = QOC_KEEP(c, fir, 1);
  if (!taps || !sums || !breaks || !f) return;
  for (int i = 0; i < count; i++) {
    double delay = i * spacing, whole = floor(delay + 1e-9), late = fmax(0, delay - whole),
           tap = settings->taps.items[i];
    if (whole < (double)length) taps->tensor.data[(int64_t)whole] += (1 - late) * tap;
    if (whole + 1 < (double)length) taps->tensor.data[(int64_t)whole + 1] += late * tap;
    if (whole < (double)length && late > 1e-9 && tap != 0) breaks[filter->break_count++] = late;
    sums[i] = tap + (i ? sums[i - 1] : 0);
  }
  *f = (fir){taps, sums, spacing};
  filter->prepared = f;
  filter->varies = filter->break_count > 0;
  filter->past = length - 1;
  filter->breaks = breaks;
}

static ad_var apply_fir(const qoc_filter *filter, const qoc_grid *grid, ad_var column,
                        ad_var free) {
  const fir *f = filter->prepared;
  return ad_slice(ad_convolve(column, ad_use(column.tape, f->taps), 0), 0, 0, grid->steps);
}

static ad_var fir_step(const qoc_filter *filter, const qoc_grid *grid, double *times, int64_t count,
                       ad_var free) {
  const fir *f = filter->prepared;
  int last = ((const fir_settings *)filter->spec->type.settings)->taps.count - 1;
  for (int64_t i = 0; i < count; i++)
    times[i] = times[i] < 0 ? 0 : f->sums[(int64_t)fmin(times[i] / f->spacing, last)];
  return ad_constant(free.tape, (ad_type){AD_REAL, 1, {count}}, times);
}

static const qoc_filter_type filters[] = {
    {{"gaussian", "A Gaussian low-pass without delay",
      QOC_RULES({"bandwidth", QOC_POSITIVE(gaussian_settings, bandwidth), QOC_REQUIRED})},
     prepare_gaussian,
     apply_gaussian,
     gaussian_step},
    {{"fir", "A causal filter with these taps",
      QOC_RULES({"taps", QOC_LIST(fir_settings, taps, .form = QOC_FORM_NUMBER),
                 QOC_RANGE(1, QOC_MAX_STEPS), QOC_REQUIRED},
                {"rate", QOC_POSITIVE(fir_settings, rate), .per_step = true})},
     prepare_fir,
     apply_fir,
     fir_step}};

const qoc_kind *qoc_filter_at(int index) {
  return index < AD_COUNT(filters) ? &filters[index].kind : NULL;
}
