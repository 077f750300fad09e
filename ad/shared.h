/* Reference counts. */
#ifndef AD_SHARED_H
#define AD_SHARED_H

#include <stdatomic.h>

/* The first member of an immutable object that tapes in several threads may hold. */
typedef struct ad_shared {
  atomic_int references;
  void (*destroy)(struct ad_shared *shared);
} ad_shared;

void ad_shared_init(ad_shared *shared, void (*destroy)(ad_shared *));
void *ad_shared_retain(const void *shared);
void ad_shared_release(const void *shared);

#endif
