/* The command line and its help. */
#include "tools/command/command.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
  const char *name, *value, *summary;
} flags[FLAG_COUNT] = {
    [OUT] = {"out", "PATH", "the folder for results, or the file to write"},
    [PULSE] = {"pulse", "FILE", "a pulse, as .npy, a table or a shape; for optimize, the start"},
    [PULSE_SCALE] = {"pulse-scale", "X",
                     "what the file's 1, or a shape's full amplitude, stands for"},
    [PULSE_RATE] = {"pulse-rate", "R", "its samples per unit time, if it has no times"},
    [RESAMPLE] = {"resample", NULL,
                  "average a pulse on another grid over the steps, as optimize does"},
    [PARAMETERS] = {"parameters", "PATH",
                    "start from a parameters.json, or from the folder of a run"},
    [SEED] = {"seed", "N", "the seed of the random start"},
    [ITERATIONS] = {"iterations", "N", "the most iterations"},
    [RESUME] = {"resume", NULL, "go on from the checkpoint in the output folder"},
    [GRADIENT] = {"gradient", "FILE", "write d cost / d pulse"},
    [RATE] = {"rate", "R", "samples per unit of the problem's time; by default, its steps"},
    [FORMAT] = {"format", "NAME", "csv, npy, qasm or bruker; by default, the ending decides"},
    [FULL_SCALE] = {"full-scale", "X", "write shares of this amplitude; clipping is an error"},
    [BITS] = {"bits", "N", "round to signed codes of N bits"},
    [MIN_LENGTH] = {"min-length", "N", "pad with zeros to at least N samples"},
    [GRANULARITY] = {"granularity", "N", "pad with zeros to a multiple of N samples"},
    [WIGNER] = {"wigner", "MODE", "the mode whose Wigner function is drawn"},
    [CHECK] = {"check", NULL, "compare each kernel path of cuda, or of --backend, with the CPU"},
    [QUICK] = {"quick", NULL, "check at tiny sizes, whose times mean nothing"},
    [LEVELS] = {"levels", "q=8,c=23", "change the levels of modes"},
    [SET] = {"set", "KEY=JSON", "change any key, as in --set constants.J=0.12; may be repeated"},
    [THREADS] = {"threads", "N", "the default is one for each core"},
    [BACKEND] = {"backend", "NAME", "cpu (the default), cuda, or cuda:N for GPU number N"},
    [JSON] = {"json", NULL, "print one JSON object, and nothing else, on standard output"},
    [QUIET] = {"quiet", NULL, "show no progress"},
};

void print_help(const command *known) {
  puts("qoctape finds control pulses for quantum hardware.\n\nUsage:");
  for (const command *c = known; c->name; c++) {
    printf("  qoctape %s%s", c->name, takes_problem(c) ? " PROBLEM.json" : "");
    for (int f = 0; f < FLAG_COUNT; f++) {
      bool required = c->required >> f & 1;
      bool is_common = takes_problem(c) && (f >= LEVELS || (f > PULSE && f <= RESAMPLE));
      if (required || (!is_common && c->optional >> f & 1))
        printf(" %s--%s%s%s%s", required ? "" : "[", flags[f].name, flags[f].value ? " " : "",
               flags[f].value ? flags[f].value : "", required ? "" : "]");
    }
    printf("\n      %s\n", c->summary);
  }
  puts("  qoctape --help | --version\n\nOptions (those from --levels on go with every command that "
       "takes a problem):");
  for (int f = 0; f < FLAG_COUNT; f++)
    printf("  --%-12s %-9s %s\n", flags[f].name, flags[f].value ? flags[f].value : "",
           flags[f].summary);
  puts("\nExit status: 0 done; 1 optimize missed a requirement, or a check failed;\n"
       "2 bad input; 3 failure at run time.");
}

bool read_number(request *r, flag which, double low, double high, bool whole, double *value) {
  const char *text = r->flags[which];
  char *end;
  *value = strtod(text, &end);
  if (*text && !*end && *value >= low && *value <= high && (!whole || *value == floor(*value)))
    return true;
  return ad_fail(&r->error, AD_INVALID, "--%s: \"%s\" is not a %snumber from %g to %g",
                 flags[which].name, text, whole ? "whole " : "", low, high);
}

/* Reads the flag at words[*at], and moves past its value. */
static bool parse_flag(int count, char **words, int *at, request *r) {
  const char *word = words[*at], *name = word + 1 + (word[1] == '-');
  size_t length = strcspn(name, "=");
  int f = 0;
  while (f < FLAG_COUNT &&
         (strlen(flags[f].name) != length || strncmp(flags[f].name, name, length) != 0))
    f++;
  if (f == FLAG_COUNT)
    return ad_fail(&r->error, AD_INVALID, "unknown option %s; see qoctape --help", word);
  if (!((r->command->required | r->command->optional) >> f & 1))
    return ad_fail(&r->error, AD_INVALID, "--%s does not go with %s", flags[f].name,
                   r->command->name);
  if (!flags[f].value && name[length])
    return ad_fail(&r->error, AD_INVALID, "--%s takes no value", flags[f].name);
  if (flags[f].value && !name[length] && (*at + 1 == count || !strncmp(words[*at + 1], "--", 2)))
    return ad_fail(&r->error, AD_INVALID, "--%s needs a value", flags[f].name);
  if (r->flags[f] && (f != SET || r->edit_count == MAX_EDITS))
    return ad_fail(&r->error, AD_INVALID, "--%s is given too many times", flags[f].name);
  r->flags[f] = !flags[f].value ? "" : name[length] ? name + length + 1 : words[++*at];
  if (f == SET) r->edits[r->edit_count++] = r->flags[f];
  return true;
}

bool parse_arguments(const command *known, int count, char **words, request *r) {
  if (count < 2) return ad_fail(&r->error, AD_INVALID, "a command is missing; see qoctape --help");
  for (r->command = known; r->command->name && strcmp(r->command->name, words[1]) != 0;)
    r->command++;
  if (!r->command->name)
    return ad_fail(&r->error, AD_INVALID, "unknown command \"%s\"; see qoctape --help", words[1]);
  for (int at = 2; at < count; at++) {
    if (*words[at] == '-') {
      if (!parse_flag(count, words, &at, r)) return false;
    } else if (r->path || !takes_problem(r->command))
      return ad_fail(&r->error, AD_INVALID, "unexpected argument \"%s\"", words[at]);
    else
      r->path = words[at];
  }
  if (takes_problem(r->command) && !r->path)
    return ad_fail(&r->error, AD_INVALID, "%s needs a problem file", words[1]);
  for (int f = 0; f < FLAG_COUNT; f++)
    if (r->command->required >> f & 1 && !r->flags[f])
      return ad_fail(&r->error, AD_INVALID, "%s needs --%s %s", words[1], flags[f].name,
                     flags[f].value);
  for (int f = PULSE_SCALE; f <= RESAMPLE; f++)
    if (r->flags[f] && !r->flags[PULSE])
      return ad_fail(&r->error, AD_INVALID, "--%s needs --pulse FILE", flags[f].name);
  double threads = 0;
  if (r->flags[THREADS] && !read_number(r, THREADS, 1, 1024, true, &threads)) return false;
  r->options.threads = (int)threads;
  r->options.backend = r->flags[BACKEND];
  return true;
}
