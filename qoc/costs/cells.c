#include "qoc/costs/cells.h"
#include <stdlib.h>

#define SAME_PLACE 1e-9

static void destroy(ad_device *device, void *value) {
  qoc_sampling_plan *plan = value;
  free(plan->edges);
  ad_matrix_free(plan->projection);
  ad_array_free(plan->covariance);
  ad_array_free(plan->slope);
  free(plan);
}

static void add_interval(qoc_sampling_plan *plan, const qoc_gauss *rule, int64_t cell,
                         int64_t split, const double ends[2], ad_builder *projection) {
  int order = rule->count;
  int64_t first = qoc_gaps_of(plan);
  double length = ends[1] - ends[0], p[QOC_MAX_CELL_ORDER];
  for (int q = 0; q < order; q++) {
    double place = ends[0] + length * (1 + rule->nodes[q]) / 2;
    plan->edges[first + q + 1] = plan->places[first + q] = plan->places[first + order] = place;
    qoc_legendre(2 * (place * (double)split - (double)cell) - 1, order, p);
    for (int a = 0; a < order; a++)
      ad_builder_add(projection, cell * order + a, first + q,
                     ad_c((2 * a + 1) * p[a] * rule->weights[q] * length * (double)split, 0));
  }
  plan->edges[first + order + 1] = ends[1];
  plan->intervals++;
}

static void cut_step(qoc_sampling_plan *plan, const qoc_partition *partition, int64_t split,
                     ad_error *error) {
  int64_t parts = partition ? partition->count : 1,
          most = (split + parts) * (plan->cells.order + 1);
  plan->edges = AD_NEW(double, 2 * most + 1, error);
  if (!plan->edges) return;
  plan->places = plan->edges + most + 1;
  qoc_gauss rule = qoc_gauss_legendre(plan->cells.order);
  ad_builder projection = {split * plan->cells.order, most, error};
  for (int64_t cell = 0, part = 1; cell < split; cell++) {
    double start = (double)cell / (double)split, end = (double)(cell + 1) / (double)split;
    for (; part < parts && partition->edges[part] < end - SAME_PLACE; part++) {
      if (partition->edges[part] < start + SAME_PLACE) continue;
      add_interval(plan, &rule, cell, split, (double[]){start, partition->edges[part]},
                   &projection);
      start = partition->edges[part];
    }
    add_interval(plan, &rule, cell, split, (double[]){start, end}, &projection);
  }
  projection.columns = qoc_gaps_of(plan);
  plan->projection = ad_builder_finish(&projection);
}

/* One that the Fourier transform is quick for. */
static int64_t period_for(int64_t cells) {
  int64_t period = 2;
  while (period < 2 * cells) period *= 2;
  return period / 4 * 3 >= 2 * cells ? period / 4 * 3 : period;
}

static void weigh(qoc_sampling_plan *plan, const qoc_spectrum *spectrum, bool stretched,
                  ad_error *error) {
  qoc_cells cells = plan->cells;
  int64_t period = period_for(cells.count);
  ad_type type = {AD_REAL, 3, {cells.order, cells.order, period}};
  plan->covariance = ad_array_zeros(type, error);
  if (!plan->covariance ||
      !qoc_add_covariance(spectrum, cells, 1, 1, period, plan->covariance->tensor.data, error) ||
      !stretched)
    return;
  double phase = qoc_highest_frequency(spectrum) * cells.length * (double)cells.count,
         step = fmin(1e-5, fmax(1e-8, 1e-3 / phase));
  plan->slope = ad_array_zeros(type, error);
  for (int side = -1; plan->slope && side <= 1; side += 2)
    qoc_add_covariance(spectrum, cells, 1 + side * step, side / (2 * step), period,
                       plan->slope->tensor.data, error);
}

const qoc_sampling_plan *qoc_plan_cells(ad_tape *tape, const qoc_spectrum *spectrum,
                                        const qoc_grid *grid, const qoc_partition *partition,
                                        qoc_cells cells) {
  ad_cache_key key = {spectrum, destroy, {cells.length, 16 * (double)cells.count + cells.order}};
  qoc_sampling_plan *plan = ad_store_find(tape->store, key);
  if (plan) return plan;
  plan = AD_NEW(qoc_sampling_plan, 1, &tape->error);
  if (!plan) return NULL;
  plan->cells = cells;
  cut_step(plan, partition, cells.count / grid->steps, &tape->error);
  weigh(plan, spectrum, qoc_is_stretched(grid), &tape->error);
  if (ad_ok(tape)) return ad_store_insert(tape->store, key, plan, &tape->error);
  destroy(tape->device, plan);
  return NULL;
}
