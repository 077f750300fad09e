#include "qoc/files/spelling.h"
#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

enum { LONGEST = 40, MOST_EDITS = 3 };

int qoc_find_name(const char *const *names, int count, const char *name) {
  for (int i = 0; i < count; i++)
    if (!strcmp(names[i], name)) return i;
  return -1;
}

static bool alike(char a, char b) { return tolower((unsigned char)a) == tolower((unsigned char)b); }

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
