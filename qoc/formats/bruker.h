/* Bruker's shapes: JCAMP-DX files of amplitudes in percent and phases in degrees. */
#ifndef QOC_BRUKER_H
#define QOC_BRUKER_H

#include "qoc/files/text.h"
#include "qoc/formats/polar.h"

/* Any JCAMP-DX file, whatever its name. The reader refuses those that are not shapes. */
bool qoc_is_bruker(const char *text, const char *name);
bool qoc_read_bruker(qoc_rows *rows, const char *text);

/* `samples` is [layout->steps, layout->controls], and must keep within `full_scale`, which is
 * positive. `pair->q` may be -1, and `title` NULL. */
qoc_buffer qoc_bruker_format(const char *title, const qoc_layout *layout, const qoc_iq *pair,
                             double full_scale, const double *samples);

#endif
