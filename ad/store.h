/* What a tape keeps between recordings: free buffers, and things derived from shared objects. */
#ifndef AD_STORE_H
#define AD_STORE_H

#include "ad/device.h"

AD_BEGIN

/* A list of buffers that are in use. NULL is the empty one. */
typedef struct ad_buffer ad_buffer;

typedef struct {
  const void *owner; /* an ad_shared, held for as long as the entry lives; or NULL */
  void (*destroy)(ad_device *device, void *value); /* also tells kinds of entry apart */
  double variant[2];
} ad_cache_key;

typedef struct ad_store ad_store;
ad_store *ad_store_new(ad_device *device, ad_error *error);
void ad_store_free(ad_store *store);
/* Marks the start of a recording, and frees what the last few have not used. */
void ad_store_age(ad_store *store);
/* Frees all that is not in use. Only between recordings. */
void ad_store_empty(ad_store *store);

/* Takes a buffer and links it into `list`. Its contents are undefined. */
void *ad_store_take(ad_store *store, ad_buffer **list, double bytes, bool on_host, ad_error *error);
void ad_store_return(ad_store *store, ad_buffer **list);

void *ad_store_find(ad_store *store, ad_cache_key key);
/* Returns `value`, or destroys it and returns NULL on failure. NULL passes through. */
void *ad_store_insert(ad_store *store, ad_cache_key key, void *value, ad_error *error);

/* A new device buffer holding `bytes` from `host`, or undefined bytes if that is NULL. */
void *ad_device_new(ad_device *device, const void *host, double bytes, ad_error *error);
void ad_device_free(ad_device *device, void *memory);

AD_END
#endif
