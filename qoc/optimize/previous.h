/* What a run would replace goes to a folder previous-N. */
#ifndef QOC_PREVIOUS_H
#define QOC_PREVIOUS_H

#include "qoc/optimize/notes.h"
#include "qoc/output/inputs.h"

/* Refuses an input that the run would replace with something of another kind. */
bool qoc_check_run_inputs(const char *folder, qoc_input_files inputs, ad_error *error);
/* A run that starts `afresh` moves an earlier one's files there. Any run copies those that are its
 * inputs, which so stay in place for the same command to resume it. The folder must be locked. */
bool qoc_keep_previous(const char *folder, qoc_input_files inputs, bool afresh, qoc_notes *notes,
                       ad_error *error);

/* These add to the message of a failure. Notes go with a row of progress, and a run may fail before
 * its first; and a run that began from its own solved.json has since put what it found there. */
void qoc_mention_move(const qoc_notes *notes, ad_error *error);
void qoc_mention_rewritten_problem(const char *folder, qoc_input_files inputs, ad_error *error);

#endif
