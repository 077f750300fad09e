/* A set of parameters as parameters.json. */
#ifndef QOC_PARAMETER_FILES_H
#define QOC_PARAMETER_FILES_H

#include "qoc/files/text.h"
#include "qoc/output/parameters.h"

#define QOC_PARAMETERS_FILE "parameters.json"

qoc_buffer qoc_parameters_format(const qoc_parameter_set *set);
/* These fill an empty set: from text; from the file, or from the one in a folder. */
bool qoc_parse_parameters(qoc_parameter_set *set, const char *text, qoc_arena *arena,
                          ad_error *error);
bool qoc_load_parameters(qoc_parameter_set *set, const char *path, qoc_arena *arena,
                         ad_error *error);

#endif
