/* Pulses in tables, as spreadsheets, NumPy and instruments write them. */
#ifndef QOC_TABLE_H
#define QOC_TABLE_H

#include "qoc/files/rows.h"
#include "qoc/files/text.h"

bool qoc_read_table(qoc_rows *rows, const char *text);

/* Splitting a table into fields. */
typedef struct {
  const char *text;
  int length;
} qoc_field;

enum { QOC_WHOLE_LINE = '\n' };
/* The separator that a row of numbers uses: a character, ' ' for any blanks. */
char qoc_guess_separator(const char *line);
/* Returns the number of fields up to the last that is not empty, and stores at most `room`. */
int qoc_split(const char *line, char separator, qoc_field *fields, int room);
/* `marks` gathers the decimal marks seen: 1 for a point, 2 for a comma. */
bool qoc_field_number(qoc_field field, double *value, int *marks);

#endif
