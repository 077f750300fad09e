/* A table while it is read: where its rows are, and what each column is. */
#ifndef QOC_SHEET_H
#define QOC_SHEET_H

#include "qoc/files/rows.h"
#include "qoc/tables/labels.h"
#include "qoc/tables/numerals.h"

typedef struct {
  qoc_unit unit;
  qoc_example source;
} qoc_stated_unit;

typedef struct {
  /* What its cells are like. */
  bool has_numbers, has_text, has_hundreds, is_complex;
  bool counts; /* the rows, from `first` on */
  double first;

  int role;
  qoc_slice label;
  qoc_stated_unit stated;
  qoc_factor factor;
} qoc_column;

typedef struct {
  qoc_rows *rows;
  const qoc_layout *layout;
  ad_error *error;
  const char *text;
  qoc_names names;
  qoc_labels labels; /* of the line at hand */

  /* Found by qoc_survey_rows. */
  char separator;
  qoc_text_line first_row;
  int64_t last_row, row_count;
  int64_t numbered_header; /* the line of a header "0,1", or 0 */
  bool may_be_numbered;    /* the first row looks like such a header, but was kept */
  bool has_blank_corner;   /* that header is ",0,1" */
  int width;
  qoc_column *columns; /* with the room that `labels` has */
  qoc_evidence evidence;
  qoc_text_line *remarks; /* the lines with more than numbers, but no repeats below the first row */
  int64_t remark_count, remark_room;
  bool may_be_split; /* each row starts as if a comma separated the thousands of one number */

  /* Found by qoc_match_columns. */
  int64_t header; /* its line; or 0 if the columns go by position */
  int header_rank;
  int *column_of, *pair_of; /* for each control; or -1 */
  int time_column;          /* or -1 */
  bool is_polar;            /* the pair's I has the column of its modulus, and Q of its argument */

  /* Found by qoc_read_remarks. */
  qoc_stated_unit common; /* of all controls */
  qoc_stated_unit stray;  /* of something that is not named */
  qoc_example unheeded;   /* may be about the unit, but was not understood */
  qoc_stated_unit scale_unit;
  double scale;
  bool has_heading; /* any text above the rows */
} qoc_sheet;

static inline bool qoc_is_frequency(const qoc_layout *layout, int control) {
  return !layout->lacks_operator || !layout->lacks_operator[control];
}

static inline bool qoc_is_between_rows(const qoc_sheet *sheet, int64_t line) {
  return line > sheet->first_row.number && line < sheet->last_row;
}

/* The pair whose two controls a complex column holds, or NULL. */
static inline const qoc_iq *qoc_pair_in(const qoc_sheet *sheet, const qoc_column *column) {
  int pair = column->role >= 0 && column->is_complex ? sheet->pair_of[column->role] : -1;
  return pair < 0 ? NULL : &sheet->layout->pairs[pair];
}

/* sheet_survey.c */
bool qoc_survey_rows(qoc_sheet *sheet);

/* sheet_rows.c */
bool qoc_find_first_row(qoc_sheet *sheet);
/* Text is slow to read, so that all the remarks of a file have a limit. */
bool qoc_check_remark_bytes(const qoc_sheet *sheet, int64_t bytes);
/* Whether it is like "x,1,2,3". */
bool qoc_is_named_row(const qoc_sheet *sheet, const qoc_text_line *line);
bool qoc_refuse_transposed(const qoc_sheet *sheet, const qoc_text_line *line);
bool qoc_is_row(const qoc_sheet *sheet, const qoc_text_line *line);
bool qoc_next_row(const qoc_sheet *sheet, qoc_text_line *line);
/* Whether it starts with a word such as "Total". */
bool qoc_is_footer(const qoc_text_line *line);
/* Says what keeps a line from being a row. A `column` of -1 stands for the first with a fault. */
bool qoc_refuse_row(const qoc_sheet *sheet, const qoc_text_line *line, int column);
bool qoc_refuse_width(const qoc_sheet *sheet, const qoc_text_line *line, int expected);

/* sheet_header.c, whose functions fill or read the sheet's `labels`. */
/* The higher the rank, the surer they are a header. With 0 they are none. The parts of a pair
 * become its controls. */
int qoc_rank_labels(qoc_sheet *sheet, bool is_comment);
int qoc_rank_line(qoc_sheet *sheet, const qoc_text_line *line);
/* The labels of "1:t 2:x" or of lines like "Column 1: t". Returns the first such line. */
qoc_text_line qoc_list_numbered(qoc_sheet *sheet);
bool qoc_is_numbered(const qoc_sheet *sheet, const qoc_text_line *line);
/* Too few labels belong to the last columns. */
int qoc_first_labelled(const qoc_sheet *sheet);
/* With the columns, once those are matched. */
bool qoc_labels_agree(const qoc_sheet *sheet);
bool qoc_refuse_labels(const qoc_sheet *sheet, qoc_example text);

/* sheet_columns.c */
bool qoc_match_columns(qoc_sheet *sheet);
/* Notes which column was taken for which control, and in what unit. */
void qoc_note_positions(const qoc_sheet *sheet);

/* sheet_remarks.c */
bool qoc_read_remarks(qoc_sheet *sheet);

/* sheet_hints.c */
typedef struct {
  int64_t words;
  int controls, last_control;
  bool is_out_of_order, real, imaginary, modulus, argument;
} qoc_mentioned;

void qoc_add_mentions(const qoc_sheet *sheet, qoc_slice text, qoc_mentioned *mentioned);
/* Unless the text is a list, half of its words must be telling. */
bool qoc_is_against_positions(const qoc_sheet *sheet, qoc_mentioned mentioned, bool is_list);
/* Takes the units of labels that do not name every control, such as "t, drive (MHz)". */
bool qoc_read_loose_labels(qoc_sheet *sheet, qoc_example text);
/* As V1, V2 and Column1, Column2 are, by R, MATLAB and spreadsheets. */
bool qoc_are_made_up(const qoc_labels *labels);

/* sheet_statements.c */
bool qoc_read_statements(qoc_sheet *sheet, qoc_slice text, int64_t line);
/* A cell or the label of a column that is left out. */
bool qoc_read_aside(qoc_sheet *sheet, const qoc_column *column, qoc_slice text, int64_t line);

/* sheet_scales.c */
/* Looks in any text for a factor, a step, or a mention of a unit. */
bool qoc_read_scales(qoc_sheet *sheet, qoc_example text);
/* Such as "scale: 0.25 GHz per unit", which `export` writes. */
bool qoc_is_scale(qoc_slice text);
bool qoc_read_scale(qoc_sheet *sheet, qoc_example text);

/* sheet_doubts.c */
/* Once the rows are read, looks for signs that they are not what they were taken for. */
bool qoc_check_doubts(const qoc_sheet *sheet);

/* sheet_units.c */
/* Puts a unit in `slot`, unless it contradicts the one that is there. */
bool qoc_state_unit(qoc_sheet *sheet, qoc_stated_unit *slot, qoc_stated_unit stated);
/* Does so for each of the sheet's `labels`. */
bool qoc_take_units(qoc_sheet *sheet, int64_t line, bool even_unknown);
bool qoc_is_own_unit(const qoc_layout *layout, qoc_unit unit);
/* Gives each column its factor. */
bool qoc_convert_units(qoc_sheet *sheet);

#endif
