/* The output folder. */
#ifndef QOC_FOLDER_H
#define QOC_FOLDER_H

#include "qoc/files/text.h"
#include "qoc/objective/resources.h"
#include "qoc/optimize/notes.h"
#include "qoc/output/inputs.h"
#include "qoc/output/parameters.h"
#include "qoc/qoc.h"

/* Proves that a folder, which is locked, can be written. It keeps the inputs that are there, and
 * for a run that starts `afresh` all of an earlier one's files. */
bool qoc_prepare_folder(const char *folder, qoc_input_files inputs, bool afresh, qoc_notes *notes,
                        ad_error *error);
/* Hands the bytes of the folder's checkpoint to `restore`. False with no error if there is none. */
bool qoc_load_checkpoint(const char *folder, bool (*restore)(void *data, const qoc_buffer *bytes),
                         void *data, ad_error *error);
bool qoc_save_checkpoint(const char *folder, qoc_buffer bytes, ad_error *error);
/* A checkpoint whose figures are wrong is not resumed. The run's parameters can still be a start;
 * loading them is false with no error if the folder holds no such run. */
void qoc_refute_checkpoint(const char *folder);
bool qoc_load_refuted(const char *folder, qoc_parameter_set *set, qoc_arena *arena,
                      ad_error *error);
/* Writes every file of a result but its report, and removes a report that would be out of date. */
bool qoc_save_result(const char *folder, const qoc_result *result, ad_error *error);
bool qoc_save_report(const char *folder, const qoc_result *result, const qoc_resources *resources,
                     ad_error *error);

#endif
