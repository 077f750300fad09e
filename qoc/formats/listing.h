/* Going through the lines of a file that an instrument or another program has written. */
#ifndef QOC_LISTING_H
#define QOC_LISTING_H

#include "ad/support.h"

/* What is left of a line, without blanks at its ends. Start from `{text}`, before the first. */
typedef struct {
  const char *next, *at, *end;
  int64_t number;
} qoc_cursor;

/* Moves to the next line that is not blank. */
bool qoc_advance(qoc_cursor *line);
static inline bool qoc_is_spent(const qoc_cursor *line) { return line->at == line->end; }

/* These ignore case. The first two pass over the words, and return whether they were there: at the
 * start, or anywhere. The third drops them and all that follows, and returns what follows. */
bool qoc_take_words(qoc_cursor *line, const char *words);
bool qoc_pass_words(qoc_cursor *line, const char *words);
qoc_cursor qoc_cut_at(qoc_cursor *line, const char *words);
static inline bool qoc_starts_with(qoc_cursor line, const char *words) {
  return qoc_take_words(&line, words);
}
static inline bool qoc_mentions(qoc_cursor line, const char *words) {
  return qoc_pass_words(&line, words);
}

/* A finite number, which ends at a blank, a comma or a semicolon if `delimited`. */
bool qoc_take_number(qoc_cursor *line, bool delimited, double *value);
/* How many numbers the line has, with blanks or a comma between them; or -1 if it has more than
 * `room`, or anything else. */
int qoc_numbers_of(qoc_cursor line, double *values, int room);

/* For "%.*s", and no more than a message has room for. */
#define QOC_QUOTED(line) qoc_quoted_length(line), (line)->at
int qoc_quoted_length(const qoc_cursor *line);
/* Always returns false. */
bool qoc_refuse_line(const qoc_cursor *line, ad_error *error, const char *format, ...)
    AD_PRINTF(3, 4);

#endif
