#include "ad/store.h"
#include "ad/shared.h"
#include "ad/table.h"
#include <stdlib.h>
#include <string.h>

enum { IDLE_RECORDINGS = 8 };

/* The buffers of one size and place. It lasts while any of them does. */
typedef struct {
  ad_link link;
  size_t bytes;
  bool on_host;
  int64_t buffers;
  ad_buffer *idle; /* the last to be returned comes first */
} size_class;

struct ad_buffer {
  ad_buffer *next;
  void *data;
  size_class *group;
  uint64_t last_used;
};

typedef struct {
  ad_link link;
  ad_cache_key key;
  void *value;
  uint64_t last_used;
} entry;

struct ad_store {
  ad_device *device;
  ad_table classes, entries;
  uint64_t clock;
  double held_bytes;
};

void *ad_device_new(ad_device *device, const void *host, double bytes, ad_error *error) {
  void *memory =
      bytes < device->capacity ? device->memory->allocate(device, (size_t)AD_MAX(bytes, 8)) : NULL;
  if (!memory)
    ad_out_of_memory(error, bytes);
  else if (host && bytes > 0)
    device->memory->upload(device, memory, host, (size_t)bytes);
  return memory;
}

void ad_device_free(ad_device *device, void *memory) {
  if (memory) device->memory->release(device, memory);
}

ad_store *ad_store_new(ad_device *device, ad_error *error) {
  ad_store *store = AD_NEW(ad_store, 1, error);
  if (store) store->device = device;
  return store;
}

/* What was last used before a time is to go. */
typedef struct {
  ad_store *store;
  uint64_t before;
} expiry;

static bool drop_idle_buffers(ad_link *item, void *data) {
  const expiry *e = data;
  size_class *group = (size_class *)item;
  ad_buffer **at = &group->idle;
  while (*at && (*at)->last_used >= e->before) at = &(*at)->next;
  for (ad_buffer *buffer; (buffer = *at); free(buffer)) {
    *at = buffer->next;
    group->buffers--;
    e->store->held_bytes -= (double)group->bytes;
    if (group->on_host)
      free(buffer->data);
    else
      ad_device_free(e->store->device, buffer->data);
  }
  if (group->buffers) return false;
  free(group);
  return true;
}

static bool drop_entry(ad_link *item, void *data) {
  const expiry *e = data;
  entry *old = (entry *)item;
  if (old->last_used >= e->before) return false;
  old->key.destroy(e->store->device, old->value);
  ad_shared_release(old->key.owner);
  free(old);
  return true;
}

static void drop_unused(ad_store *store, uint64_t before) {
  ad_table_sift(&store->entries, drop_entry, &(expiry){store, before});
  ad_table_sift(&store->classes, drop_idle_buffers, &(expiry){store, before});
}

void ad_store_empty(ad_store *store) { drop_unused(store, UINT64_MAX); }

void ad_store_free(ad_store *store) {
  if (!store) return;
  ad_store_empty(store);
  ad_table_release(&store->entries);
  ad_table_release(&store->classes);
  free(store);
}

void ad_store_age(ad_store *store) {
  if (++store->clock > IDLE_RECORDINGS) drop_unused(store, store->clock - IDLE_RECORDINGS);
}

/* The table reads low bits, and those of a size or an address vary least. */
static uint64_t mixed(uint64_t hash, uint64_t word) {
  hash = (hash ^ word ^ word >> 32) * 0x9e3779b97f4a7c15U;
  return hash ^ hash >> 32;
}

static size_class *find_class(const ad_store *store, size_t bytes, bool on_host) {
  for (ad_link *item = ad_table_chain(&store->classes, mixed(on_host, bytes)); item;
       item = item->next) {
    size_class *group = (size_class *)item;
    if (group->bytes == bytes && group->on_host == on_host) return group;
  }
  return NULL;
}

static size_class *class_for(ad_store *store, size_t bytes, bool on_host, ad_error *error) {
  size_class *group = find_class(store, bytes, on_host);
  if (group || !(group = AD_NEW(size_class, 1, error))) return group;
  *group = (size_class){.bytes = bytes, .on_host = on_host};
  if (ad_table_add(&store->classes, &group->link, mixed(on_host, bytes), error)) return group;
  free(group);
  return NULL;
}

static ad_buffer *new_buffer(ad_store *store, size_t bytes, bool on_host, ad_error *error) {
  double capacity = store->device->capacity;
  if (store->held_bytes + (double)bytes > capacity / 2)
    ad_table_sift(&store->classes, drop_idle_buffers, &(expiry){store, UINT64_MAX});
  if (store->held_bytes + (double)bytes > capacity) {
    ad_fail(error, AD_NO_MEMORY,
            "out of memory: this needs at least %.4g MB, and there are %.4g MB",
            (store->held_bytes + (double)bytes) / 1e6, capacity / 1e6);
    return NULL;
  }
  size_class *group = class_for(store, bytes, on_host, error);
  ad_buffer *buffer = group ? AD_NEW(ad_buffer, 1, error) : NULL;
  if (!buffer) return NULL;
  buffer->group = group;
  buffer->data = on_host ? ad_allocate((int64_t)bytes, 1, error)
                         : ad_device_new(store->device, NULL, (double)bytes, error);
  if (!buffer->data) {
    free(buffer);
    return NULL;
  }
  group->buffers++;
  store->held_bytes += (double)bytes;
  return buffer;
}

void *ad_store_take(ad_store *store, ad_buffer **list, double bytes, bool on_host,
                    ad_error *error) {
  if (!(bytes < 0x1p60)) {
    ad_out_of_memory(error, bytes);
    return NULL;
  }
  size_t rounded = ((size_t)bytes / 64 + 1) * 64;
  size_class *group = find_class(store, rounded, on_host);
  ad_buffer *buffer = group ? group->idle : NULL;
  if (buffer)
    group->idle = buffer->next;
  else
    buffer = new_buffer(store, rounded, on_host, error);
  if (!buffer) return NULL;
  buffer->next = *list;
  *list = buffer;
  return buffer->data;
}

void ad_store_return(ad_store *store, ad_buffer **list) {
  for (ad_buffer *buffer; (buffer = *list);) {
    *list = buffer->next;
    buffer->last_used = store->clock;
    buffer->next = buffer->group->idle;
    buffer->group->idle = buffer;
  }
}

static uint64_t hash_of(ad_cache_key key) {
  uint64_t variant[2];
  memcpy(variant, key.variant, sizeof variant);
  return mixed(mixed(mixed(0, (uintptr_t)key.owner), variant[0]), variant[1]);
}

void *ad_store_find(ad_store *store, ad_cache_key key) {
  for (ad_link *item = ad_table_chain(&store->entries, hash_of(key)); item; item = item->next) {
    entry *found = (entry *)item;
    if (found->key.owner == key.owner && found->key.destroy == key.destroy &&
        found->key.variant[0] == key.variant[0] && found->key.variant[1] == key.variant[1]) {
      found->last_used = store->clock;
      return found->value;
    }
  }
  return NULL;
}

void *ad_store_insert(ad_store *store, ad_cache_key key, void *value, ad_error *error) {
  if (!value) return NULL;
  entry *item = AD_NEW(entry, 1, error);
  if (item) *item = (entry){.key = key, .value = value, .last_used = store->clock};
  if (!item || !ad_table_add(&store->entries, &item->link, hash_of(key), error)) {
    free(item);
    key.destroy(store->device, value);
    return NULL;
  }
  ad_shared_retain(key.owner);
  return value;
}
