/* Lets idle threads help with the adjoint of a panel that another thread leads. Carrying lambda
 * through a step takes about a third of the time of finding its gradient too. So while a thread is
 * idle, a leader leaves it lambda and a few steps, and only carries lambda past those. A leader
 * never waits, so a helper that is slow or absent costs next to nothing. */
#ifndef AD_RELAY_H
#define AD_RELAY_H

#include "ad/support.h"
#include <stdatomic.h>

/* Steps `bottom` to `top` - 1 of one panel, and lambda after them. */
typedef struct {
  atomic_int state;
  int64_t panel, top, bottom;
  double *lambda;
} ad_baton;

typedef struct {
  atomic_int idle; /* threads that lead nothing; negative while panels wait for a leader */
  ad_baton *batons;
  double *memory;
} ad_relay;

/* Makes room, once, for `threads` helpers and a lambda of `doubles`. */
bool ad_relay_reserve(ad_relay *relay, int threads, int64_t doubles, ad_error *error);
void ad_relay_release(ad_relay *relay);
void ad_relay_start(ad_relay *relay, int threads, int leaders);

/* For a leader: a baton to fill and then offer, or NULL if the helpers have enough to do. */
ad_baton *ad_relay_spare(ad_relay *relay);
void ad_relay_offer(ad_baton *baton);
void ad_relay_finish_leading(ad_relay *relay);

/* For a helper: a baton to read and then give back, or NULL. */
ad_baton *ad_relay_take(ad_relay *relay);
void ad_relay_give_back(ad_baton *baton);

#endif
