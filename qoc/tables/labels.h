/* The labels of a table's columns, such as "x (kHz)", one at a time and by the line. */
#ifndef QOC_LABELS_H
#define QOC_LABELS_H

#include "qoc/files/layout.h"
#include "qoc/tables/units.h"

/* What a name stands for: the position of a control, or one of these. */
enum {
  QOC_TIMES = -1,
  QOC_INDEX = -2,
  QOC_UNNAMED = -3,
  QOC_UNKNOWN_NAME = -4,
  /* The parts of a pair. */
  QOC_REAL_PART = -5,
  QOC_IMAGINARY_PART = -6,
  QOC_MODULUS = -7,
  QOC_ARGUMENT = -8
};

/* The controls in the order of their names, since there may be thousands. */
typedef struct {
  struct qoc_name *sorted; /* for free() */
  int count;
} qoc_names;

bool qoc_index_names(qoc_names *names, const qoc_layout *layout, ad_error *error);
int qoc_role_of_name(const qoc_names *names, qoc_slice name);
/* The control, or else the part of a pair, that is a word within a name like "drive_x". */
int qoc_role_within(const qoc_names *names, qoc_slice name);

typedef struct {
  qoc_slice text, name;
  int role;
  qoc_unit unit;
  bool is_phrase;  /* as "x in kHz", which may be part of a sentence */
  bool has_number; /* as "qubit_5_GHz", whose unit may be that number's */
  int part;        /* the role that it had before it was taken for a control; or 0 */
} qoc_label;

qoc_label qoc_read_label(const qoc_names *names, qoc_slice text);

typedef struct {
  qoc_label *items;
  int room;
  int count, fields; /* up to the last that is not empty, and all */
  int named, known;  /* that have a name, and that have one with a meaning */
  int bare_units;
  char separator;
  bool has_phrase;
  qoc_slice prefix; /* such as "columns:" */
} qoc_labels;

void qoc_clear_labels(qoc_labels *labels);
void qoc_add_label(qoc_labels *labels, qoc_label label);
/* Splits a line in the way that makes most sense of it, and for choice into `columns` labels at
 * that `separator`. A line with more than there is room for has none. */
void qoc_list_labels(const qoc_names *names, qoc_slice line, int columns, char separator,
                     qoc_labels *labels);
/* Whether a word such as "columns" says that the text lists them. */
bool qoc_speaks_of_columns(qoc_slice text);

#endif
