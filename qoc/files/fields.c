#include "qoc/files/table.h"
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

char qoc_guess_separator(const char *line) {
  bool seen[128] = {0}, quoted = false, spaced = false;
  line += strspn(line, " ");
  for (const char *c = line; *c && *c != '\n' && *c != '#'; c++) {
    quoted ^= *c == '"';
    if (quoted || (unsigned char)*c >= 128) continue;
    seen[(unsigned char)*c] = true;
    /* Blanks alone between two numbers: any commas are then decimal ones. */
    char next = c[strspn(c, " \t")];
    spaced |= (*c == ' ' || *c == '\t') && c > line && isdigit((unsigned char)c[-1]) && next &&
              strchr("+-.0123456789", next);
  }
  if (seen[';']) return ';';
  if (seen['|']) return '|';
  if (seen[','] && !spaced) return ',';
  return seen['\t'] ? '\t' : ' ';
}

static bool is_blank(char c, char separator) {
  return c == ' ' || (c == '\t' && separator != '\t');
}

int qoc_split(const char *line, char separator, qoc_field *fields, int room) {
  int count = 0, filled = 0;
  for (const char *c = line; *c && *c != '\n'; count++) {
    while (is_blank(*c, separator)) c++;
    if (*c == '#' && count > 0) break;
    const char *start = c, *end;
    bool quoted = false;
    for (;
         *c && *c != '\n' && (quoted || (separator == ' ' ? !is_blank(*c, ' ') : *c != separator));
         c++) {
      if (*c == '#' && !quoted && c > start && c[-1] == ' ') break;
      quoted ^= *c == '"';
    }
    for (end = c; end > start && is_blank(end[-1], ' ');) end--;
    if (end - start >= 2 && *start == '"' && end[-1] == '"') {
      start++;
      end--;
    }
    if (count < room) fields[count] = (qoc_field){start, (int)(end - start)};
    if (end > start) filled = count + 1;
    if (*c == separator && *c != '\n') c++;
  }
  return filled;
}

bool qoc_field_number(qoc_field field, double *value, int *marks) {
  char text[128];
  while (field.length > 0 && *field.text == ' ')
    field = (qoc_field){field.text + 1, field.length - 1};
  while (field.length > 0 && field.text[field.length - 1] == ' ') field.length--;
  if (field.length < 1 || field.length >= (int)sizeof text) return false;
  int own = 0;
  for (int i = 0; i < field.length; i++) {
    char c = field.text[i];
    own |= (c == '.') | (c == ',') << 1;
    text[i] = (char)(c == ',' ? '.' : c == 'D' || c == 'd' ? 'e' : c); /* Fortran writes 1.0D+00 */
  }
  text[field.length] = 0;
  const char *digits = text + (*text == '-' || *text == '+');
  *value = NAN;
  bool special =
      !strcasecmp(digits, "nan") || !strcasecmp(digits, "inf") || !strcasecmp(digits, "infinity");
  if (!special && (!*digits || qoc_scan_number(digits, value) != strlen(digits))) return false;
  if (*text == '-') *value = -*value;
  *marks |= own;
  return true;
}
