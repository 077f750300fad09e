#include "qoc/formats/openqasm.h"
#include <string.h>

static const char *first_statement(const char *text) {
  for (;;) {
    text += strspn(text, " \t\n");
    const char *end = !strncmp(text, "/*", 2) ? strstr(text + 2, "*/") : NULL;
    if (end)
      text = end + 2;
    else if (!strncmp(text, "//", 2))
      text += strcspn(text, "\n");
    else
      return text;
  }
}

/* The version is optional, but a program with pulses names their grammar. A table may have either
 * word in its title, but would not go on so. */
bool qoc_is_openqasm(const char *text, const char *name) {
  const char *line = first_statement(text);
  return !strncmp(line, "defcalgrammar \"", 15) ||
         (!strncmp(line, "OPENQASM ", 9) && line[9 + strspn(line + 9, "0123456789. ")] == ';');
}

bool qoc_refuse_openqasm(qoc_rows *rows, const char *text) {
  return ad_fail(rows->error, AD_INVALID,
                 "is an OpenQASM program, which is not read as a pulse: export the samples as .csv "
                 "or .npy, and give that file");
}
