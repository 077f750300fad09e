/* Looking a name up, and advice on one that is not known. */
#ifndef QOC_SPELLING_H
#define QOC_SPELLING_H

#include "ad/support.h"

/* The position of the first that is equal, or -1. */
int qoc_find_name(const char *const *names, int count, const char *name);

/* For many look-ups among many names. List them all, and then sort them. */
typedef struct {
  const char *name;
  int position;
} qoc_listed_name;
typedef struct {
  qoc_listed_name *items; /* room for all, from the caller */
  int count;
} qoc_name_index;

void qoc_list_name(qoc_name_index *index, const char *name);
void qoc_sort_names(qoc_name_index *index);
/* The lowest position from `from` on at which the name was listed, or -1. */
int qoc_look_up(const qoc_name_index *index, const char *name, int from);

/* Whether the text is the word, but for its letters' case and width, spaces around it, and a full
 * stop. */
bool qoc_is_same_word(const char *text, const char *word);
/* Whether it is mHz, which must not pass for MHz, as mhz may. */
bool qoc_is_millihertz(const char *text);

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
