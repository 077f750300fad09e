/* What a result keeps of the file that its pulse came from. */
#ifndef QOC_PROVENANCE_H
#define QOC_PROVENANCE_H

#include "qoc/output/pulse_files.h"
#include "qoc/output/result.h"

/* The file's notes become warnings. It does nothing if either is NULL. */
bool qoc_keep_source(qoc_result *result, const qoc_pulse_file *file, ad_error *error);

#endif
