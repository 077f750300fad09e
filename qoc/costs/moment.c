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
    return (qoc_moment){p->inputs.pulse, p->inputs.free, 0, term->grid->steps};
  ad_var rows = ad_block_rows(states);
  qoc_moment moment = {rows, rows, ad_block_start(states), ad_type_of(states).shape[0]};
  if (!term->free_count) return moment;
  /* Each row has the same free parameters, and a block's gradient may go to any one of them. */
  moment.pulse = ad_slice(rows, 1, 0, term->columns);
  moment.free = ad_slice(ad_at(rows, 0, 0), 0, term->columns, term->columns + term->free_count);
  return moment;
}

ad_var qoc_moment_times(const qoc_moment *moment, const qoc_grid *grid) {
  ad_tape *tape = moment->free.tape;
  double *ends = ad_keep_host(tape, 8 * (double)moment->steps);
  for (int64_t j = 0; ends && j < moment->steps; j++)
    ends[j] = (double)(moment->first_step + j + 1) * grid->dt;
  ad_var times = ad_constant(tape, (ad_type){AD_REAL, 1, {moment->steps}}, ends);
  return qoc_is_stretched(grid) ? ad_mul(times, qoc_stretch(grid, moment->free)) : times;
}
