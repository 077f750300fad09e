#include "qoc/files/spelling.h"
#include "qoc/files/text.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LONGEST = 40, MOST_EDITS = 3 };

int qoc_find_name(const char *const *names, int count, const char *name) {
  for (int i = 0; i < count; i++)
    if (!strcmp(names[i], name)) return i;
  return -1;
}

void qoc_list_name(qoc_name_index *index, const char *name) {
  index->items[index->count] = (qoc_listed_name){name, index->count};
  index->count++;
}

static int by_name(const void *left, const void *right) {
  const qoc_listed_name *a = left, *b = right;
  int order = strcmp(a->name, b->name);
  return order ? order : a->position - b->position;
}

void qoc_sort_names(qoc_name_index *index) {
  qsort(index->items, (size_t)index->count, sizeof *index->items, by_name);
}

int qoc_look_up(const qoc_name_index *index, const char *name, int from) {
  int low = 0, high = index->count;
  while (low < high) {
    int middle = (low + high) / 2;
    if (by_name(&index->items[middle], &(qoc_listed_name){name, from}) < 0)
      low = middle + 1;
    else
      high = middle;
  }
  bool found = low < index->count && !strcmp(index->items[low].name, name);
  return found ? index->items[low].position : -1;
}

static const char *past_spaces(const char *text) { return text + strspn(text, " \t"); }

/* Steps over a character. East Asian keyboards type full-width twins of ASCII's. */
static char take_plain(const char **text) {
  const unsigned char *c = (const unsigned char *)*text;
  bool is_wide = c[0] == 0xef && (c[1] == 0xbc || c[1] == 0xbd) && c[2] >= 0x80;
  *text += is_wide ? 3 : 1;
  return (char)(is_wide ? ((c[1] & 1) << 6 | (c[2] & 63)) + ' ' : c[0]);
}

bool qoc_is_same_word(const char *text, const char *word) {
  for (text = past_spaces(text); *word; word++)
    if (qoc_lower(take_plain(&text)) != qoc_lower(*word)) return false;
  return !*past_spaces(text + (*text == '.'));
}

bool qoc_is_millihertz(const char *text) {
  const char *at = past_spaces(text);
  return qoc_is_same_word(text, "mhz") && take_plain(&at) == 'm' && take_plain(&at) == 'H';
}

static bool alike(char a, char b) { return qoc_lower(a) == qoc_lower(b); }

int qoc_edit_distance(const char *a, const char *b, bool swaps) {
  int rows = (int)strnlen(a, LONGEST), columns = (int)strnlen(b, LONGEST);
  int d[LONGEST + 1][LONGEST + 1] = {{0}};
  for (int i = 0; i <= rows; i++)
    for (int j = 0; j <= columns; j++) {
      d[i][j] = i + j;
      if (!i || !j) continue;
      int changed = d[i - 1][j - 1] + !alike(a[i - 1], b[j - 1]);
      d[i][j] = AD_MIN(changed, 1 + AD_MIN(d[i - 1][j], d[i][j - 1]));
      if (swaps && i > 1 && j > 1 && alike(a[i - 1], b[j - 2]) && alike(a[i - 2], b[j - 1]))
        d[i][j] = AD_MIN(d[i][j], d[i - 2][j - 2] + 1);
    }
  return d[rows][columns];
}

/* One slip for every three letters, and one in a name of two; or the name cut short. */
static bool is_near(const char *word, const char *name) {
  size_t length = strlen(word), longer = AD_MAX(length, strlen(name));
  return (size_t)qoc_edit_distance(word, name, true) <=
             AD_MIN(longer / 3 + (longer == 2), MOST_EDITS) ||
         (length >= 3 && !strncasecmp(word, name, length));
}

bool qoc_is_nearer(const qoc_speller *s, const char *name) {
  return is_near(s->word, name) &&
         (!s->nearest || qoc_edit_distance(s->word, name, true) < s->distance);
}

void qoc_offer(qoc_speller *s, const char *name) {
  size_t used = strlen(s->valid), room = sizeof s->valid - used;
  if (strlen(name) + sizeof ", , ..." <= room && !strstr(s->valid, "..."))
    snprintf(s->valid + used, room, "%s%s", used ? ", " : "", name);
  else if (!strstr(s->valid, "..."))
    snprintf(s->valid + used, room, ", ...");
  if (!qoc_is_nearer(s, name)) return;
  s->nearest = name;
  s->distance = qoc_edit_distance(s->word, name, true);
}

const char *qoc_advice(qoc_speller *s, const char *plural) {
  if (s->nearest)
    snprintf(s->advice, sizeof s->advice, "; did you mean \"%.64s\"?", s->nearest);
  else if (plural && *s->valid)
    snprintf(s->advice, sizeof s->advice, "; the %.40s are %s", plural, s->valid);
  return s->advice;
}
