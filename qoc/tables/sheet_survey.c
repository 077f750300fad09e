/* One pass over a table: what its cells are like, and which lines have text to read. */
#include "qoc/tables/sheet.h"
#include <math.h>

typedef struct {
  uint64_t hashes[1024];
  int64_t bytes;
} remarks_seen;

/* Below the first row, a line that differs from an earlier one only in its numbers says nothing
 * new, unless it is a scale. The digits of a name, such as ch2, count. */
static bool keep_remark(qoc_sheet *t, const qoc_text_line *line, remarks_seen *seen) {
  bool is_above = line->number < t->first_row.number,
       is_exact = is_above || qoc_is_scale(qoc_text_of(line)), in_name = false;
  uint64_t hash = 0xcbf29ce484222325; /* FNV-1a */
  int64_t bytes = 0;
  for (const char *c = line->start; c < line->next; c++) {
    bool is_numeric = qoc_is_digit(*c) || *c == '.' || *c == '-' || *c == '+' ||
                      (qoc_lower(*c) == 'e' && c > line->start && qoc_is_digit(c[-1]));
    if (is_numeric && !in_name && !is_exact) continue;
    in_name = is_numeric || qoc_is_letter(*c) || *c == '_';
    hash = (hash ^ (unsigned char)*c) * 0x100000001b3;
    bytes++;
  }
  uint64_t *slot = &seen->hashes[hash % AD_COUNT(seen->hashes)];
  if (!is_above && *slot == hash) return true;
  if (!is_above) *slot = hash;
  seen->bytes += bytes;
  if (!qoc_check_remark_bytes(t, seen->bytes) ||
      !ad_reserve(&t->remarks, &t->remark_room, t->remark_count + 1, sizeof *line, t->error))
    return false;
  t->remarks[t->remark_count++] = *line;
  return true;
}

/* Returns whether it is text. */
static bool survey_cell(qoc_sheet *t, qoc_column *c, qoc_slice cell, int64_t line) {
  qoc_numeral n = qoc_weigh_numeral(&t->evidence, qoc_without_unit(cell, &(qoc_unit){0}), line);
  c->has_numbers |= n.is_number;
  bool is_text = cell.length && !n.is_number;
  c->has_text |= is_text;
  c->has_hundreds |= n.is_whole && qoc_trim(cell, " +-").length > 2;
  c->is_complex |= n.is_complex;
  if (t->row_count && !c->counts) return is_text;
  double value[2] = {0};
  c->counts = qoc_read_numeral(cell, '.', value) && value[0] == floor(value[0]) && !n.is_complex;
  if (!t->row_count) c->first = value[0];
  c->counts &= value[0] == c->first + (double)t->row_count;
  return is_text;
}

static bool starts_with_thousands(qoc_slice cells) {
  const char *c = cells.text + strspn(cells.text, " +-");
  size_t digits = strspn(c, "0123456789");
  return digits >= 1 && digits <= 3 && *c != '0' && c[digits] == ',' &&
         strspn(c + digits + 1, "0123456789") == 3;
}

static bool survey_row(qoc_sheet *t, const qoc_text_line *line, remarks_seen *seen) {
  if (t->row_count < 2 && qoc_is_named_row(t, line)) return qoc_refuse_transposed(t, line);
  bool has_text = line->comment.length;
  qoc_splitter s = qoc_split(line->cells, t->separator);
  qoc_slice cell;
  for (int c = 0; qoc_next_field(&s, &cell); c++)
    if (c >= t->width && cell.length)
      return qoc_refuse_width(t, line, t->width);
    else if (c < AD_MIN(t->width, t->labels.room))
      has_text |= survey_cell(t, &t->columns[c], cell, line->number);
  t->may_be_split = (t->may_be_split || !t->row_count) && starts_with_thousands(line->cells);
  t->last_row = line->number;
  t->row_count++;
  return !has_text || keep_remark(t, line, seen);
}

bool qoc_survey_rows(qoc_sheet *t) {
  if (!qoc_find_first_row(t)) return false;
  remarks_seen seen = {0};
  for (qoc_text_line line = {.next = t->text}; qoc_next_line(&line);)
    if (qoc_is_row(t, &line)
            ? !survey_row(t, &line, &seen)
            : qoc_trim(qoc_text_of(&line), " \t").length && !keep_remark(t, &line, &seen))
      return false;
  int64_t extra_rows = t->row_count - t->layout->controls;
  if (t->width > t->layout->controls + 1 && t->width >= t->layout->steps && extra_rows >= 0 &&
      extra_rows <= 1 && t->row_count < t->layout->steps)
    return qoc_refuse_transposed(t, &t->first_row);
  return t->width <= t->labels.room ||
         ad_fail(t->error, AD_INVALID,
                 "line %lld: has %d columns, but the problem has %lld controls",
                 (long long)t->first_row.number, t->width, (long long)t->layout->controls);
}
