/* How a cost of the states reaches the pulse, the time and the free parameters. A running cost is
 * recorded on a tape of its own, so they travel through evolve beside the states. */
#include "ops/substeps.h"
#include "ops/toolkit.h"
#include "qoc/costs/cost.h"

ad_var qoc_moment_rows(const qoc_probe *p) {
  ad_var pulse = p->inputs.pulse;
  if (!p->term->free_count) return pulse;
  ad_var zeros = ad_scale(ad_slice(pulse, 1, 0, 1), 0);
  return ad_concat(pulse, ad_add(zeros, p->inputs.free), 1);
}

qoc_moment qoc_moment_of(const qoc_probe *p, ad_var states) {
  const qoc_term *term = p->term;
  if (states.tape == p->inputs.free.tape)
    return (qoc_moment){p->inputs.pulse, p->inputs.free, term->grid->steps};
  ad_var rows = ad_block_rows(states);
  int64_t steps = ad_type_of(states).shape[0];
  return term->free_count ? (qoc_moment){ad_slice(rows, 1, 0, term->columns),
                                         ad_block_constants(states, term->columns), steps}
                          : (qoc_moment){rows, rows, steps};
}

ad_var qoc_moment_times(const qoc_moment *moment, const qoc_grid *grid, double within) {
  ad_tape *tape = moment->free.tape;
  int64_t first = ad_block_start(moment->free);
  double *values = ad_keep_host(tape, 8 * (double)moment->steps);
  for (int64_t j = 0; values && j < moment->steps; j++)
    values[j] = ((double)(first + j) + within) * grid->dt;
  ad_var times = ad_constant(tape, (ad_type){AD_REAL, 2, {moment->steps, 1}}, values);
  return qoc_is_stretched(grid) ? ad_mul(times, qoc_stretch(grid, moment->free)) : times;
}
