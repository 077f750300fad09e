#include "ad/table.h"
#include <stdlib.h>

enum { FIRST_SIZE = 16 };

static void link_in(ad_table *table, ad_link *item) {
  ad_link **head = &table->buckets[item->hash & (uint64_t)(table->size - 1)];
  item->next = *head;
  *head = item;
  table->count++;
}

static bool move_to(ad_link *item, void *table) {
  link_in(table, item);
  return true;
}

static bool grow(ad_table *table, ad_error *error) {
  int64_t size = AD_MAX(FIRST_SIZE, 2 * table->size);
  ad_table larger = {AD_NEW(ad_link *, size, error), size};
  if (!larger.buckets) return false;
  ad_table_sift(table, move_to, &larger);
  ad_table_release(table);
  *table = larger;
  return true;
}

bool ad_table_add(ad_table *table, ad_link *item, uint64_t hash, ad_error *error) {
  if (table->count == table->size && !grow(table, error)) return false;
  item->hash = hash;
  link_in(table, item);
  return true;
}

void ad_table_sift(ad_table *table, bool (*drop)(ad_link *item, void *data), void *data) {
  for (int64_t bucket = 0; bucket < table->size; bucket++)
    for (ad_link **at = &table->buckets[bucket]; *at;) {
      ad_link *item = *at, *next = item->next;
      if (drop(item, data)) {
        *at = next;
        table->count--;
      } else
        at = &item->next;
    }
}

void ad_table_release(ad_table *table) { free(table->buckets); }
