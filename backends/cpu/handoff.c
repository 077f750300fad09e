#include "backends/cpu/handoff.h"
#include <stdlib.h>

enum { SPARE, HELD, OFFERED };
/* The second keeps a helper busy while the owner is in the middle of steps of its own. */
enum { ITEMS_EACH = 2 };

bool ad_handoff_reserve(ad_handoff *handoff, int threads, int64_t doubles, ad_error *error) {
  if (handoff->memory) return true;
  int count = ITEMS_EACH * threads;
  if (!handoff->items) handoff->items = AD_NEW(ad_work_item, count, error);
  if (handoff->items) handoff->memory = AD_NEW(double, count *doubles, error);
  for (int i = 0; handoff->memory && i < count; i++)
    handoff->items[i].lambda = handoff->memory + i * doubles;
  return handoff->memory != NULL;
}

void ad_handoff_release(ad_handoff *handoff) {
  free(handoff->items);
  free(handoff->memory);
}

void ad_handoff_start(ad_handoff *handoff, int threads, int owners) {
  atomic_store(&handoff->idle, threads - owners);
}

static ad_work_item *hold(ad_handoff *handoff, int state) {
  for (int i = 0, count = ITEMS_EACH * atomic_load(&handoff->idle); i < count; i++) {
    ad_work_item *item = &handoff->items[i];
    if (atomic_load(&item->state) == state &&
        atomic_compare_exchange_strong(&item->state, &(int){state}, HELD))
      return item;
  }
  return NULL;
}

ad_work_item *ad_handoff_spare(ad_handoff *handoff) { return hold(handoff, SPARE); }
void ad_handoff_offer(ad_work_item *item) { atomic_store(&item->state, OFFERED); }
void ad_handoff_become_idle(ad_handoff *handoff) { atomic_fetch_add(&handoff->idle, 1); }

ad_work_item *ad_handoff_take(ad_handoff *handoff) { return hold(handoff, OFFERED); }
void ad_handoff_give_back(ad_work_item *item) { atomic_store(&item->state, SPARE); }
