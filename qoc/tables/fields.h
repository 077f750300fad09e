/* Splitting text into lines and fields. */
#ifndef QOC_FIELDS_H
#define QOC_FIELDS_H

#include "qoc/files/text.h"
#include <string.h>

typedef struct {
  const char *text;
  int length;
} qoc_slice;

static inline bool qoc_is_among(char c, const char *set) { return c && strchr(set, c); }

static inline const char *qoc_end(qoc_slice field) { return field.text + field.length; }
qoc_slice qoc_span(const char *start, const char *end);
/* Without any of those characters at either end. */
qoc_slice qoc_trim(qoc_slice field, const char *set);
/* Whether it is one of the `words`, which are in lower case with spaces between, in any case. */
bool qoc_is_word(qoc_slice field, const char *words);

typedef struct {
  char text[72];
} qoc_quotation;
/* In quotes and cut short, for a message. */
qoc_quotation qoc_quote(qoc_slice field);

typedef struct {
  const char *start, *next;
  int64_t number;
  qoc_slice cells;   /* empty if the line has only separators, a rule or a code fence */
  qoc_slice comment; /* without its mark */
} qoc_text_line;

/* Moves on to the line at `next`. False at the end of the text. */
bool qoc_next_line(qoc_text_line *line);
/* Its cells, or else its comment. */
static inline qoc_slice qoc_text_of(const qoc_text_line *line) {
  return line->cells.length ? line->cells : line->comment;
}
/* The part before any comment at its end. */
qoc_slice qoc_cut_comment(qoc_slice text, qoc_slice *comment);

/* A separator is a character, ' ' for any blanks, or this. */
enum { QOC_WHOLE_LINE = '\n' };
/* That which a row of numbers uses. */
char qoc_guess_separator(qoc_slice row);

typedef struct {
  const char *at, *end;
  char separator;
} qoc_splitter;

qoc_splitter qoc_split(qoc_slice text, char separator);
/* The next field, without its quotes. */
bool qoc_next_field(qoc_splitter *splitter, qoc_slice *field);
/* The number of fields up to the last that is not empty. */
int qoc_count_fields(qoc_slice text, char separator);

/* A run of text between blanks and punctuation. */
typedef struct {
  qoc_slice text;
  char mark; /* the last punctuation before it, or 0 */
} qoc_word;

/* Takes it from the front of `rest`. */
bool qoc_next_word(qoc_slice *rest, qoc_word *word);

#endif
