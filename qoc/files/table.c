#include "qoc/files/table.h"
#include "qoc/files/csv.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { TIME = -1, IGNORED = -2, UNKNOWN = -3, SPARE_COLUMNS = 16 };

typedef struct {
  const qoc_layout *table;
  qoc_rows *rows;
  ad_error *error;
  char separator;
  qoc_field *fields;
  int *roles; /* of each column: a control's index, TIME or IGNORED */
  int room, columns, marks;
} reader;

static const char *next_line(const char *line) {
  line += strcspn(line, "\n");
  return line + (*line == '\n');
}

/* Such as #N/A and #DIV/0!, which a spreadsheet leaves in place of a number. */
static bool is_error_cell(const char *text) {
  size_t length = strspn(text, "#ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
  return !strncmp(text, "#N/A", 4) || (length > 3 && (text[length] == '!' || text[length] == '?'));
}

static size_t comment_mark(const char *line) {
  size_t indent = strspn(line, " \t");
  bool marked = (line[indent] == '#' && !is_error_cell(line + indent)) || line[indent] == '%' ||
                !strncmp(line + indent, "//", 2);
  return marked ? indent + strspn(line + indent, "#%/") : 0;
}

static bool is_skipped(const char *line) {
  return comment_mark(line) || strspn(line, " \t,;|\"\x1a") >= strcspn(line, "\n");
}
static int split(reader *t, const char *line) {
  return AD_MIN(qoc_split(line, t->separator, t->fields, t->room), t->room);
}

static bool is_numeric(reader *t, const char *line) {
  int count = qoc_split(line, t->separator, t->fields, t->room), marks = 0;
  double value;
  for (int i = 0; i < count && i < t->room; i++)
    if (t->fields[i].length && !qoc_field_number(t->fields[i], &value, &marks)) return false;
  return count > 0;
}

static bool spells(qoc_field field, const char *name, bool exactly) {
  int at = field.length > 1 && *field.text == '\'' && *name && strchr(QOC_FORMULA_STARTS, *name);
  for (; at < field.length && *name; at++, name++) {
    if (exactly ? field.text[at] != *name : strncasecmp(field.text + at, name, 1) != 0)
      return false;
    at += *name == '"' && at + 1 < field.length && field.text[at + 1] == '"';
  }
  return at == field.length && !*name;
}

static int role_of(const reader *t, qoc_field field) {
  for (int exactly = 1; exactly >= 0; exactly--) {
    for (int k = 0; k < t->table->controls; k++)
      if (spells(field, t->table->names[k], exactly)) return k;
    if (spells(field, "t", exactly) || spells(field, "time", exactly)) return TIME;
  }
  return field.length ? UNKNOWN : IGNORED;
}

/* Takes "x (GHz)" for x, if that is the problem's unit. */
static int role_with_unit(const reader *t, qoc_field field, ad_error *error) {
  int role = role_of(t, field), open = field.length - 1;
  if (role != UNKNOWN || !strchr(")]", field.text[open])) return role;
  while (open > 0 && !strchr("([", field.text[open])) open--;
  if (open == 0) return UNKNOWN;
  qoc_field unit = {field.text + open + 1, field.length - open - 2};
  role = role_of(t, (qoc_field){field.text, open - (field.text[open - 1] == ' ')});
  const char *expected = role == TIME ? t->table->time_unit : t->table->unit;
  if (role >= TIME && !spells(unit, expected, true))
    ad_fail(error, AD_INVALID, "column \"%.*s\" is not in the problem's unit, %s",
            AD_MIN(field.length, 60), field.text, *expected ? expected : "which is natural");
  return role;
}

static int count_known(reader *t, const char *line, char separator) {
  int known = 0, count = AD_MIN(qoc_split(line, separator, t->fields, t->room), t->room);
  for (int i = 0; i < count; i++) known += role_with_unit(t, t->fields[i], NULL) >= TIME;
  return known;
}

static int column_with(const reader *t, int role, int from) {
  while (from < t->columns && t->roles[from] != role) from++;
  return from < t->columns ? from : -1;
}

static bool read_header(reader *t, const char *line, char separator) {
  t->columns = AD_MIN(qoc_split(line, separator, t->fields, t->room), t->room);
  for (int i = 0; i < t->columns; i++) t->roles[i] = role_with_unit(t, t->fields[i], t->error);
  for (int i = 0; i < t->columns; i++) {
    qoc_field field = t->fields[i];
    if (t->roles[i] == UNKNOWN)
      return ad_fail(t->error, AD_INVALID, "column \"%.*s\" is neither t nor a control",
                     AD_MIN(field.length, 60), field.text);
    if (t->roles[i] == IGNORED || column_with(t, t->roles[i], i + 1) < 0) continue;
    if (t->roles[i] == TIME || !spells(field, "t", true) || column_with(t, TIME, 0) >= 0)
      return ad_fail(t->error, AD_INVALID, "column \"%.*s\" appears twice",
                     AD_MIN(field.length, 60), field.text);
    t->roles[i] = TIME; /* a control is named t as well */
  }
  for (int k = 0; k < t->table->controls; k++)
    if (column_with(t, k, 0) < 0)
      return ad_fail(t->error, AD_INVALID, "the header has no column for control \"%s\"",
                     t->table->names[k]);
  return t->error->status == AD_OK;
}

static bool assume_columns(reader *t, const char *row, const char *above) {
  int fields_above = above ? split(t, above) : 0, empty = 0;
  bool spaced =
      above && fields_above == 1 && memchr(t->fields->text, ' ', (size_t)t->fields->length);
  t->columns = split(t, row);
  if (above && fields_above == t->columns && !spaced)
    return ad_fail(t->error, AD_INVALID,
                   "the header above this row names no control; expected \"%s\"",
                   t->table->names[0]);
  while (!t->fields[empty].length && empty < t->columns - 1) t->roles[empty++] = IGNORED;
  int extra = t->columns - empty - (int)t->table->controls;
  if (extra < 0 || extra > 1)
    return ad_fail(t->error, AD_INVALID, "has %d columns, but the problem has %lld controls",
                   t->columns - empty, (long long)t->table->controls);
  for (int i = empty; i < t->columns; i++) t->roles[i] = i - empty - extra;
  return true;
}

/* Looks through the lines before the first `row` of numbers, comments too, for one that names
 * columns. */
static bool find_columns(reader *t, const char *text, const char *row) {
  const char *header = NULL, *above = NULL;
  char separator = t->separator;
  int most = 0;
  for (const char *line = text; line < row; line = next_line(line)) {
    const char *words = line + comment_mark(line);
    if (!is_skipped(line)) above = line;
    for (const char *s = (const char[]){t->separator, ',', ';', '\t', ' ', 0}; *s; s++) {
      int known = count_known(t, words, *s), count = qoc_split(words, *s, t->fields, t->room);
      /* A title that happens to mention a control is not a header. */
      if (known <= most ||
          (2 * known <= count && (words != line || *s != t->separator || count != split(t, row))))
        continue;
      most = known;
      header = words;
      separator = *s;
    }
  }
  if (!header) return assume_columns(t, row, above);
  if (!read_header(t, header, separator)) return false;
  if (t->columns == 1) t->separator = QOC_WHOLE_LINE;
  return true;
}

static bool read_row(reader *t, const char *line, int64_t step) {
  t->rows->has_times = column_with(t, TIME, 0) >= 0;
  double *row = qoc_add_row(t->rows, 0);
  if (!row) return false;
  int count = split(t, line);
  if (count != t->columns)
    return ad_fail(t->error, AD_INVALID, "has %d fields where %d are expected", count, t->columns);
  for (int i = 0; i < count; i++) {
    double value;
    qoc_field field = t->fields[i];
    if (t->roles[i] == IGNORED &&
        (!field.length || (qoc_field_number(field, &value, &(int){0}) &&
                           (value == (double)step || value == (double)step + 1))))
      continue;
    if (t->roles[i] == IGNORED)
      return ad_fail(t->error, AD_INVALID, "column %d has no name, and is not a row number", i + 1);
    if (!qoc_field_number(field, &value, &t->marks) || !isfinite(value))
      return ad_fail(t->error, AD_INVALID, "column %d: \"%.*s\" is not a finite number", i + 1,
                     AD_MIN(field.length, 40), field.text);
    if (t->marks == 3)
      return ad_fail(
          t->error, AD_INVALID,
          "column %d: both decimal points and decimal commas are used, which is ambiguous", i + 1);
    if (t->roles[i] == TIME) t->rows->times[step] = value;
    if (t->roles[i] >= 0) row[t->roles[i]] = t->rows->scale > 0 ? t->rows->scale * value : value;
  }
  return true;
}

/* The separator with which a line names every control, or 0. */
static char header_separator(reader *t, const char *line) {
  const char *s = ",;\t ";
  while (*s && count_known(t, line, *s) < t->table->controls) s++;
  return *s;
}

/* Below a header, a line with any number in it is a row, so that its faults are reported. */
static bool starts_rows(reader *t, const char *line, char *header) {
  t->separator = qoc_guess_separator(line);
  if (is_numeric(t, line)) return true;
  t->separator = *header;
  for (int i = *header ? split(t, line) : 0; i-- > 0;)
    if (qoc_field_number(t->fields[i], &(double){0}, &(int){0})) return true;
  if (!*header) *header = header_separator(t, line);
  return false;
}

static bool read_table(reader *t, const char *text) {
  int64_t rows = 0, number = 1;
  char header = 0;
  for (const char *line = text; *line; line = next_line(line), number++) {
    if (is_skipped(line) || (rows == 0 && !starts_rows(t, line, &header))) continue;
    if ((rows == 0 && !find_columns(t, text, line)) || !read_row(t, line, rows++))
      return ad_blame(t->error, "line %lld", (long long)number);
  }
  return true;
}

bool qoc_read_table(qoc_rows *rows, const char *text) {
  reader t = {rows->layout, rows, rows->error, .room = (int)rows->layout->controls + SPARE_COLUMNS};
  t.fields = AD_NEW(qoc_field, t.room, t.error);
  t.roles = AD_NEW(int, t.room, t.error);
  bool ok = t.fields && t.roles && read_table(&t, text);
  free(t.fields);
  free(t.roles);
  return ok;
}
