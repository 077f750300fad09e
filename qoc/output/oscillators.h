/* A pulse from Quandary, which writes a file for each oscillator. Oscillator k is mode k. */
#ifndef QOC_OSCILLATORS_H
#define QOC_OSCILLATORS_H

#include "qoc/files/file.h"
#include "qoc/files/rows.h"
#include "qoc/objective/model.h"

/* `path` is that of one control<k>.dat. The others lie beside it. */
bool qoc_read_oscillators(qoc_rows *rows, const qoc_model *model, const char *path,
                          qoc_paths *sources);
/* Whether the name of a file says which oscillator it is for. */
bool qoc_names_oscillator(const char *path);
/* For a file whose name does not. It is for the only mode that has controls. */
bool qoc_read_lone_oscillator(qoc_rows *rows, const qoc_model *model, const char *bytes,
                              size_t size);

#endif
