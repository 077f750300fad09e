/* Progress on standard error: one live line on a terminal, plain lines in a log. */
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
    fprintf(stderr, "%s\n", line);
    return;
  }
  /* A line that wraps is drawn over from its first row. */
  int rows = length < (int)sizeof line ? (length - 1) / (room + 1) : 0;
  fprintf(stderr, "\r\033[J%s\r", line);
  if (rows) fprintf(stderr, "\033[%dA", rows);
  line_open = true;
}

static bool on_iteration(const qoc_progress *p, void *unused) {
  if (p->note && (!quiet || strstr(p->note, "earlier result"))) {
    end_progress();
    fprintf(stderr, "%s\n", p->note);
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
