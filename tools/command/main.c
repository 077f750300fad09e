#include "tools/command/command.h"
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool asks(int count, char **words, const char *word) {
  for (int i = 1; i < count; i++)
    if (!strcmp(words[i], word)) return true;
  return false;
}

int main(int count, char **words) {
  bool help = asks(count, words, "--help") || asks(count, words, "-h") ||
              (count == 2 && asks(count, words, "help"));
  if (help)
    print_help(commands);
  else if (asks(count, words, "--version"))
    printf("qoctape %s\n", qoc_version());
  if (help || asks(count, words, "--version")) return EXIT_DONE;

  /* A file-size limit or a closed log must become an error, not the end of the run. */
  signal(SIGXFSZ, SIG_IGN);
  signal(SIGPIPE, SIG_IGN);
  request r = {.figures = stdout};
  int status = EXIT_DONE;
  if (join_processes(&r.options, &r.error) && parse_arguments(commands, count, words, &r) &&
      (!r.path || load_inputs(&r)))
    status = r.command->run(&r);
  if (fflush(stdout) != 0 || ferror(stdout))
    ad_fail(&r.error, AD_IO, "standard output cannot be written");
  if (r.error.status) {
    let_first_speak(&r.options);
    char speaker[32] = "qoctape: ";
    if (r.options.rank) snprintf(speaker, sizeof speaker, "qoctape: rank %d: ", r.options.rank);
    print_plainly(speaker, r.error.message, "\n");
    if (r.error.status == AD_NONFINITE && r.options.backend &&
        !strncmp(r.options.backend, "cuda", 4))
      fputs("qoctape: if that does not happen on the CPU, run \"qoctape backends --check\"\n",
            stderr);
    status = r.error.status == AD_INVALID ? EXIT_BAD_INPUT : EXIT_FAILED;
  }
  qoc_result_free(r.result);
  qoc_model_free(r.model);
  qoc_problem_free(r.problem);
  qoc_pulse_file_free(r.file);
  free(r.pulse);
  return leave_processes(&r.options, status);
}
