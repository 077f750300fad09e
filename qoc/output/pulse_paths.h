/* From a path to a pulse's rows. Some pulses are several files, and the path may be their folder.
 */
#ifndef QOC_PULSE_PATHS_H
#define QOC_PULSE_PATHS_H

#include "qoc/files/file.h"
#include "qoc/files/rows.h"
#include "qoc/objective/model.h"

/* The path is `rows->name`. Each file that is read is added to `sources`. */
bool qoc_rows_of_path(qoc_rows *rows, const qoc_model *model, qoc_paths *sources);
bool qoc_rows_of_bytes(qoc_rows *rows, const qoc_model *model, const char *bytes, size_t size);

#endif
