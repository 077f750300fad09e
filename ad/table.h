/* A chained hash table of items that begin with an ad_link. It doubles as it fills. */
#ifndef AD_TABLE_H
#define AD_TABLE_H

#include "ad/support.h"

typedef struct ad_link {
  struct ad_link *next;
  uint64_t hash;
} ad_link;

/* Zero is the empty table. */
typedef struct {
  ad_link **buckets;
  int64_t size, count;
} ad_table;

/* The first of a chain that holds every item with this hash, and perhaps others. */
static inline ad_link *ad_table_chain(const ad_table *table, uint64_t hash) {
  return table->size ? table->buckets[hash & (uint64_t)(table->size - 1)] : NULL;
}

bool ad_table_add(ad_table *table, ad_link *item, uint64_t hash, ad_error *error);
/* Visits every item, and forgets those for which `drop` is true. It may free them. */
void ad_table_sift(ad_table *table, bool (*drop)(ad_link *item, void *data), void *data);
/* Frees the buckets, and not the items. */
void ad_table_release(ad_table *table);

#endif
