/* The qoctape command. It uses only the library's public interface. */
#ifndef QOCTAPE_COMMAND_H
#define QOCTAPE_COMMAND_H

#include "qoc/qoc.h"
#include <stdio.h>

enum { EXIT_DONE, EXIT_UNMET, EXIT_BAD_INPUT, EXIT_FAILED };

typedef enum {
  OUT,
  PULSE,
  PULSE_SCALE,
  PULSE_RATE,
  RESAMPLE,
  PARAMETERS,
  SEED,
  ITERATIONS,
  RESUME,
  GRADIENT,
  RATE,
  FORMAT,
  FULL_SCALE,
  BITS,
  MIN_LENGTH,
  GRANULARITY,
  WIGNER,
  CHECK,
  QUICK,
  LEVELS,
  SET,
  THREADS,
  BACKEND,
  JSON,
  QUIET,
  FLAG_COUNT
} flag;
_Static_assert(FLAG_COUNT <= 32, "each flag is a bit of an unsigned");
enum { MAX_EDITS = 64 };

typedef struct request request;
typedef struct {
  const char *name, *summary;
  unsigned required, optional; /* flags, as bits */
  int (*run)(request *request);
} command;

struct request {
  const command *command;
  const char *path, *flags[FLAG_COUNT], *edits[MAX_EDITS];
  int edit_count;
  FILE *figures; /* standard output, unless a file is written there */
  qoc_options options;
  qoc_problem *problem;
  qoc_model *model;
  qoc_pulse_file *file;
  double *pulse, *gradient;
  qoc_result *result;
  ad_error error;
};

static inline bool takes_problem(const command *c) { return c->optional >> SET & 1; }

/* arguments.c: `known` ends with a command that has no name. */
bool parse_arguments(const command *known, int count, char **words, request *request);
bool read_number(request *request, flag which, double low, double high, bool whole, double *value);
void print_help(const command *known);

/* inputs.c: loads the problem with the edits of the flags, and then any pulse. */
bool load_inputs(request *request);
/* Takes the problem's guess as the pulse. */
bool load_guess(request *request);

/* commands.c */
extern const command commands[];

/* backends.c */
int run_backends(request *request);

/* progress.c */
void begin_progress(request *request);
void end_progress(void);
/* Prints a user's text on standard error, with ? for each character that could steer a terminal. */
void print_plainly(const char *before, const char *text, const char *after);

/* processes.c */
bool join_processes(qoc_options *options, ad_error *error);
/* Gives the first process time to report an error that all of them have met. */
void let_first_speak(const qoc_options *options);
int leave_processes(const qoc_options *options, int status);

#endif
