/* Pulse files: .npy arrays, and tables as spreadsheets, NumPy and instruments write them. */
#ifndef QOC_TABLE_H
#define QOC_TABLE_H

#include "qoc/files/text.h"

/* The rows and columns that a pulse file has. */
typedef struct {
  int64_t steps, controls;
  double dt;
  const char *const *names;
  const char *unit, *time_unit; /* empty in natural units */
} qoc_table;

bool qoc_pulse_parse(const qoc_table *table, const char *bytes, size_t size, double *pulse,
                     ad_error *error);
qoc_buffer qoc_csv_format(const qoc_table *table, const double *pulse);
/* Adds a comma and a name that a spreadsheet will take as text. */
void qoc_csv_name(qoc_buffer *out, const char *name);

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
