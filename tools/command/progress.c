/* Progress on standard error: one live line on a terminal, plain lines in a log. */
#include "qoc/files/printable.h"
#include "tools/command/command.h"
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

static volatile sig_atomic_t interrupted;
static bool quiet, live, line_open;
static double next_line;

static void interrupt(int number) { interrupted = 1; }

void print_plainly(const char *before, const char *text, const char *after) {
  char plain[4096]; /* one write, so that the lines of several processes stay whole */
  size_t size = 0;
  while (*text && size + 1 < sizeof plain) {
    int length = qoc_control_character(text, &(unsigned){0});
    plain[size++] = (char)(length ? '?' : *text);
    text += AD_MAX(length, 1);
  }
  fprintf(stderr, "%s%.*s%s", before, (int)size, plain, after);
}

void end_progress(void) {
  if (line_open) fputs("\r\033[J", stderr);
  line_open = false;
}

static void print_line(const qoc_progress *p) {
  char line[1024];
  int length = snprintf(line, sizeof line, "iteration %lld  %.1f s  cost %.3e",
                        (long long)p->iteration, p->seconds, p->cost);
  for (int i = 0; i < p->term_count && length < (int)sizeof line; i++)
    length += snprintf(line + length, sizeof line - (size_t)length, "  %s %.2e", p->names[i],
                       p->terms[i]);
  struct winsize window = {0};
  int room = live && ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col
                 ? window.ws_col - 1
                 : (int)sizeof line;
  if (!live) {
    print_plainly("", line, "\n");
    return;
  }
  /* A line that wraps is drawn over from its first row. */
  int rows = length < (int)sizeof line ? (length - 1) / (room + 1) : 0;
  print_plainly("\r\033[J", line, "\r");
  if (rows) fprintf(stderr, "\033[%dA", rows);
  line_open = true;
}

static bool on_iteration(const qoc_progress *p, void *unused) {
  if (p->note && (!quiet || strstr(p->note, "earlier result"))) {
    end_progress();
    print_plainly("", p->note, "\n");
  }
  if (!quiet && (p->seconds >= next_line || p->note)) {
    print_line(p);
    next_line = p->seconds + (live ? 0.1 : 1 + p->seconds / 20);
  }
  return !interrupted;
}

void begin_progress(request *r) {
  /* A second signal of the same kind ends the process at once. */
  struct sigaction action = {.sa_handler = interrupt, .sa_flags = (int)(SA_RESTART | SA_RESETHAND)};
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
  quiet = r->flags[QUIET] || r->options.rank;
  live = isatty(STDERR_FILENO);
  r->options.progress = on_iteration;
}
