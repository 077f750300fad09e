/* Lets idle threads help with the adjoint of a panel that another thread owns. Carrying lambda
 * through a step takes about a third of the time of finding its gradient too. So while a thread is
 * idle, an owner hands it lambda and a few steps, and only carries lambda past those. An owner
 * never waits, so a helper that is slow or absent costs next to nothing. */
#ifndef AD_HANDOFF_H
#define AD_HANDOFF_H

#include "ad/support.h"
#include <stdatomic.h>

/* Steps `bottom` to `top` - 1 of one panel, and lambda after them. */
typedef struct {
  atomic_int state;
  int64_t panel, top, bottom;
  double *lambda;
} ad_work_item;

typedef struct {
  atomic_int idle; /* threads that own no panel; negative while panels wait for an owner */
  ad_work_item *items;
  double *memory;
} ad_handoff;

/* Makes room, once, for `threads` helpers and a lambda of `doubles`. */
bool ad_handoff_reserve(ad_handoff *handoff, int threads, int64_t doubles, ad_error *error);
void ad_handoff_release(ad_handoff *handoff);
void ad_handoff_start(ad_handoff *handoff, int threads, int owners);

/* For an owner: an item to fill and then offer, or NULL if the helpers have enough to do. */
ad_work_item *ad_handoff_spare(ad_handoff *handoff);
void ad_handoff_offer(ad_work_item *item);
void ad_handoff_become_idle(ad_handoff *handoff);

/* For a helper: an item to read and then give back, or NULL. */
ad_work_item *ad_handoff_take(ad_handoff *handoff);
void ad_handoff_give_back(ad_work_item *item);

#endif
