#include "backends/cpu/relay.h"
#include <stdlib.h>

enum { SPARE, HELD, OFFERED };
/* The second keeps a helper busy while the leader is in the middle of steps of its own. */
enum { BATONS_EACH = 2 };

bool ad_relay_reserve(ad_relay *relay, int threads, int64_t doubles, ad_error *error) {
  if (relay->memory) return true;
  int count = BATONS_EACH * threads;
  if (!relay->batons) relay->batons = AD_NEW(ad_baton, count, error);
  if (relay->batons) relay->memory = AD_NEW(double, count *doubles, error);
  for (int i = 0; relay->memory && i < count; i++)
    relay->batons[i].lambda = relay->memory + i * doubles;
  return relay->memory != NULL;
}

void ad_relay_release(ad_relay *relay) {
  free(relay->batons);
  free(relay->memory);
}

void ad_relay_start(ad_relay *relay, int threads, int leaders) {
  atomic_store(&relay->idle, threads - leaders);
}

static ad_baton *hold(ad_relay *relay, int state) {
  for (int i = 0, count = BATONS_EACH * atomic_load(&relay->idle); i < count; i++) {
    ad_baton *baton = &relay->batons[i];
    if (atomic_load(&baton->state) == state &&
        atomic_compare_exchange_strong(&baton->state, &(int){state}, HELD))
      return baton;
  }
  return NULL;
}

ad_baton *ad_relay_spare(ad_relay *relay) { return hold(relay, SPARE); }
void ad_relay_offer(ad_baton *baton) { atomic_store(&baton->state, OFFERED); }
void ad_relay_finish_leading(ad_relay *relay) { atomic_fetch_add(&relay->idle, 1); }

ad_baton *ad_relay_take(ad_relay *relay) { return hold(relay, OFFERED); }
void ad_relay_give_back(ad_baton *baton) { atomic_store(&baton->state, SPARE); }
