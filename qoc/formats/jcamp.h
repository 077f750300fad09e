/* The records of JCAMP-DX: "##LABEL= value $$ comment". */
#ifndef QOC_JCAMP_H
#define QOC_JCAMP_H

#include "qoc/formats/listing.h"
#include "qoc/tables/units.h"

typedef struct {
  char label[48]; /* in capitals, without blanks, dashes, slashes and underscores */
  qoc_cursor whole, value;
} qoc_record_line;

/* Moves to the next line that has more than a comment, and drops its comment. */
bool qoc_advance_in_jcamp(qoc_cursor *line);
/* Whether the line starts a record. */
bool qoc_split_record(const qoc_cursor *line, qoc_record_line *record);
bool qoc_has_label(const qoc_record_line *record, const char *label);

/* A number, with the unit that follows it or ends its label. */
typedef struct {
  double value; /* 0 if there is no positive number, or text after it that is no unit */
  double size;  /* of the unit in seconds or hertz; 0 if there is none */
} qoc_stated;
qoc_stated qoc_stated_in(const qoc_record_line *record, qoc_unit_kind kind);

#endif
