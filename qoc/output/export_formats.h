/* The formats that samples are exported in. */
#ifndef QOC_EXPORT_FORMATS_H
#define QOC_EXPORT_FORMATS_H

#include "qoc/output/exporting.h"

typedef struct {
  const char *name, *ending; /* the second is NULL if its files have none */
  /* Lists the waveforms that the format holds, with any full scale that it has of its own. */
  bool (*list_channels)(qoc_exporting *e);
  /* Makes the files from the channels' numbers. If they hold fewer digits than those, it sets the
   * samples to what they do hold. It adds the flags that reading them back needs for the scale. */
  void (*encode)(qoc_exporting *e);
  bool is_read; /* as a pulse */
} qoc_export_format;

/* By its name, or if that is NULL by the path's ending. */
const qoc_export_format *qoc_choose_format(const char *name, const char *path, ad_error *error);

#endif
