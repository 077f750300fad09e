/* Checking a document against rules, and filling structs from it. */
#ifndef QOC_READ_H
#define QOC_READ_H

#include "qoc/files/arena.h"
#include "qoc/files/json.h"
#include "qoc/spec/rule.h"

typedef struct {
  const qoc_vocabulary *vocabulary;
  qoc_arena *arena;
  ad_error *error;
  int slots; /* counts the sources read */
} qoc_reader;

/* `out` is zeroed and begins with its place. Texts stay in the document, whose values are put as
 * the schema has them, such as "kHz" for "khz" and 3 for 2.9999999999999996. So whatever reads,
 * hashes or writes the document later sees one spelling. */
bool qoc_read_object(qoc_reader *reader, cJSON *object, qoc_place *at, const qoc_rule *keys,
                     void *out);
/* Reads the key of one rule alone. */
bool qoc_read_key(qoc_reader *reader, cJSON *object, qoc_place *at, const qoc_rule *rule,
                  void *out);

#endif
