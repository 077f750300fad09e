/* Numbers as the cells of a table have them: with either decimal mark, with separators between
 * thousands, or complex. */
#ifndef QOC_NUMERALS_H
#define QOC_NUMERALS_H

#include "qoc/files/warnings.h"
#include "qoc/tables/fields.h"

/* With either decimal mark. NaN and infinity count. */
bool qoc_is_numeral(qoc_slice cell);
/* The real and the imaginary part, with that `decimal` mark. */
bool qoc_read_numeral(qoc_slice cell, char decimal, double value[2]);

typedef struct {
  qoc_slice text;
  int64_t line; /* 0 if there is none */
} qoc_example;

/* What a file's cells tell of its decimal mark. The examples are the first of their kind: [0] with
 * a point, [1] with a comma. */
typedef struct {
  qoc_example decimal[2];  /* can only be read with that decimal mark */
  qoc_example doubtful[2]; /* as 1.250 and 1,250, which can be read with either */
  qoc_example grouped;     /* has separators between thousands, beyond doubt */
  bool ends_in_zero;       /* of any doubtful one */
} qoc_evidence;

typedef struct {
  bool is_number, is_complex, is_whole; /* the last if it has only a sign and digits */
} qoc_numeral;

qoc_numeral qoc_weigh_numeral(qoc_evidence *evidence, qoc_slice cell, int64_t line);
/* The decimal mark, or 0 if it is in doubt. `has_hundreds` tells of a value like 900. */
char qoc_decimal_mark(const qoc_evidence *evidence, char separator, bool has_hundreds,
                      qoc_warnings *notes, ad_error *error);

#endif
