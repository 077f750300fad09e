/* Looking a name up, and advice on one that is not known. */
#ifndef QOC_SPELLING_H
#define QOC_SPELLING_H

#include "ad/support.h"

/* The position of the first that is equal, or -1. */
int qoc_find_name(const char *const *names, int count, const char *name);

/* Offer it the names that would be valid in the word's place. */
typedef struct {
  const char *word, *nearest; /* `nearest` stays NULL until one is near */
  int distance;
  char valid[400], advice[480];
} qoc_speller;

/* Letters inserted, dropped or changed, whatever their case. With `swaps`, exchanging two
 * neighbours is one edit too. */
int qoc_edit_distance(const char *a, const char *b, bool swaps);
/* Whether offering the name would make it the nearest. */
bool qoc_is_nearer(const qoc_speller *speller, const char *name);
void qoc_offer(qoc_speller *speller, const char *name);
/* `; did you mean "x"?` if one is near. Otherwise `; the <plural> are a, b`, or nothing if `plural`
 * is NULL or none was offered. */
const char *qoc_advice(qoc_speller *speller, const char *plural);

#endif
