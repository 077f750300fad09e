/* Checkpoints. With a slot for every segment, each is stepped through once more for the gradient.
 * With fewer, they are placed by Griewank's binomial rule, which repeats the fewest. */
#include "ops/evolve.h"

/* How far after the last checkpoint the next goes, when `length` segments are to be reversed. */
static int64_t next_hop(int64_t length, int64_t spare) {
  /* What can be reversed in so many sweeps from the last checkpoint, and from the next. */
  double from_last = 1, from_next = 1;
  for (int64_t sweeps = 1; from_last < (double)length; sweeps++) {
    from_last *= (double)(spare + 1 + sweeps) / (double)sweeps;
    from_next *= (double)(spare + sweeps) / (double)sweeps;
  }
  return AD_MAX(1, length - llround(from_next));
}

void ad_offer_checkpoint(ad_call *c, ad_evolve_plan *plan, int64_t segment, int64_t last,
                         const double *block) {
  int64_t spare = plan->slots - plan->depth, top = plan->depth ? plan->marks[plan->depth - 1] : 0;
  if (!spare || (plan->depth && segment - top < next_hop(last + 1 - top, spare))) return;
  ad_copy_block(c, plan, plan->checkpoints + plan->depth * plan->block, block);
  plan->marks[plan->depth++] = segment;
}

void ad_restore_checkpoint(ad_call *c, ad_evolve_plan *plan, int64_t segment) {
  while (plan->marks[plan->depth - 1] > segment) plan->depth--;
  ad_copy_block(c, plan, plan->states, plan->checkpoints + (plan->depth - 1) * plan->block);
  ad_span span;
  for (int64_t at = plan->marks[plan->depth - 1];
       at < segment && ad_open_segment(c, plan, at * plan->segment, false, &span); at++) {
    plan->propagator->advance(plan->propagator, &span, false, plan->states, plan->states, 0);
    ad_offer_checkpoint(c, plan, at + 1, segment, plan->states);
  }
}
