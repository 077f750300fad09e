#include "ad/shared.h"

void ad_shared_init(ad_shared *shared, void (*destroy)(ad_shared *)) {
  atomic_init(&shared->references, 1);
  shared->destroy = destroy;
}

void *ad_shared_retain(const void *shared) {
  if (shared) atomic_fetch_add(&((ad_shared *)shared)->references, 1);
  return (void *)shared;
}

void ad_shared_release(const void *shared) {
  ad_shared *object = (ad_shared *)shared;
  if (object && atomic_fetch_sub(&object->references, 1) == 1) object->destroy(object);
}
