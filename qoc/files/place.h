/* Where a value stood in its document, for messages such as "p.json: costs[1].weight (line 12)". */
#ifndef QOC_PLACE_H
#define QOC_PLACE_H

#include "ad/support.h"

typedef struct qoc_place {
  const struct qoc_place *parent, *children, *sibling;
  const char *key; /* NULL in a list; at the root, the file's name if it has one */
  int index, line; /* the line is 0 if the value did not come from a file */
} qoc_place;

/* Whatever is read from a document begins with its place, which is NULL if it was not given. */
#define QOC_LIST_OF(type)                                                                          \
  struct {                                                                                         \
    const qoc_place *at;                                                                           \
    type *items; /* NOLINT(bugprone-macro-parentheses) */                                          \
    int count;                                                                                     \
  }
// NOLINTBEGIN(bugprone-macro-parentheses)
#define QOC_FOR(type, item, list)                                                                  \
  for (type *item = (list).items; item && item < (list).items + (list).count; item++)
// NOLINTEND(bugprone-macro-parentheses)
typedef QOC_LIST_OF(double) qoc_numbers;

/* The place of a key or an item, or else that of its owner. */
const qoc_place *qoc_at(const qoc_place *object, const char *key);
const qoc_place *qoc_at_item(const qoc_place *list, int64_t index);

/* These put the place in front of a recorded or a new error, and return false. */
bool qoc_locate(const qoc_place *place, ad_error *error);
bool qoc_locate_key(const qoc_place *place, ad_error *error); /* without the file's name */
bool qoc_refuse(const qoc_place *place, ad_error *error, const char *format, ...) AD_PRINTF(3, 4);

#endif
