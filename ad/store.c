#include "ad/store.h"
#include "ad/shared.h"
#include "ad/support.h"
#include <stdlib.h>

enum { BUCKETS = 127, IDLE_RECORDINGS = 8 };

struct ad_buffer {
  ad_buffer *next;
  void *data;
  size_t bytes;
  bool on_host;
  uint64_t last_used;
};

typedef struct entry {
  struct entry *next;
  ad_cache_key key;
  void *value;
  uint64_t last_used;
} entry;

struct ad_store {
  ad_device *device;
  ad_buffer *idle[BUCKETS];
  entry *entries;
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

static void drop_buffers(ad_store *store, uint64_t before) {
  for (int b = 0; b < BUCKETS; b++)
    for (ad_buffer **link = &store->idle[b]; *link;) {
      ad_buffer *buffer = *link;
      if (buffer->last_used >= before) {
        link = &buffer->next;
        continue;
      }
      *link = buffer->next;
      store->held_bytes -= (double)buffer->bytes;
      if (buffer->on_host)
        free(buffer->data);
      else
        ad_device_free(store->device, buffer->data);
      free(buffer);
    }
}

static void drop_entries(ad_store *store, uint64_t before) {
  for (entry **link = &store->entries; *link;) {
    entry *item = *link;
    if (item->last_used >= before) {
      link = &item->next;
      continue;
    }
    *link = item->next;
    item->key.destroy(store->device, item->value);
    ad_shared_release(item->key.owner);
    free(item);
  }
}

void ad_store_free(ad_store *store) {
  if (!store) return;
  drop_entries(store, UINT64_MAX);
  drop_buffers(store, UINT64_MAX);
  free(store);
}

void ad_store_age(ad_store *store) {
  if (++store->clock <= IDLE_RECORDINGS) return;
  drop_entries(store, store->clock - IDLE_RECORDINGS);
  drop_buffers(store, store->clock - IDLE_RECORDINGS);
}

static ad_buffer **bucket(ad_store *store, size_t bytes) {
  return &store->idle[bytes / 64 % BUCKETS];
}

static ad_buffer *new_buffer(ad_store *store, size_t bytes, bool on_host, ad_error *error) {
  double capacity = store->device->capacity;
  if (store->held_bytes + (double)bytes > capacity / 2) drop_buffers(store, UINT64_MAX);
  if (store->held_bytes + (double)bytes > capacity) {
    ad_fail(error, AD_NO_MEMORY,
            "out of memory: this needs at least %.4g MB, and there are %.4g MB",
            (store->held_bytes + (double)bytes) / 1e6, capacity / 1e6);
    return NULL;
  }
  ad_buffer *buffer = AD_NEW(ad_buffer, 1, error);
  if (!buffer) return NULL;
  *buffer = (ad_buffer){.bytes = bytes, .on_host = on_host};
  buffer->data = on_host ? ad_allocate((int64_t)bytes, 1, error)
                         : ad_device_new(store->device, NULL, (double)bytes, error);
  if (!buffer->data) {
    free(buffer);
    return NULL;
  }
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
  ad_buffer **link = bucket(store, rounded);
  while (*link && ((*link)->bytes != rounded || (*link)->on_host != on_host)) link = &(*link)->next;
  ad_buffer *buffer = *link;
  if (buffer)
    *link = buffer->next;
  else
    buffer = new_buffer(store, rounded, on_host, error);
  if (!buffer) return NULL;
  buffer->next = *list;
  *list = buffer;
  return buffer->data;
}

void ad_store_return(ad_store *store, ad_buffer **list) {
  while (*list) {
    ad_buffer *buffer = *list, **head = bucket(store, buffer->bytes);
    *list = buffer->next;
    buffer->last_used = store->clock;
    buffer->next = *head;
    *head = buffer;
  }
}

void *ad_store_find(ad_store *store, ad_cache_key key) {
  for (entry *item = store->entries; item; item = item->next)
    if (item->key.owner == key.owner && item->key.destroy == key.destroy &&
        item->key.variant[0] == key.variant[0] && item->key.variant[1] == key.variant[1]) {
      item->last_used = store->clock;
      return item->value;
    }
  return NULL;
}

void *ad_store_insert(ad_store *store, ad_cache_key key, void *value, ad_error *error) {
  if (!value) return NULL;
  entry *item = AD_NEW(entry, 1, error);
  if (!item) {
    key.destroy(store->device, value);
    return NULL;
  }
  ad_shared_retain(key.owner);
  *item = (entry){store->entries, key, value, store->clock};
  store->entries = item;
  return value;
}
