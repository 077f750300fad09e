/* An export on its way, as a format sees it. */
#ifndef QOC_EXPORTING_H
#define QOC_EXPORTING_H

#include "qoc/files/file.h"
#include "qoc/output/channels.h"
#include "qoc/output/playback.h"

typedef struct {
  const qoc_instrument *instrument;
  qoc_playback playback;
  qoc_layout layout;     /* of the samples */
  qoc_channels channels; /* with room for one a column */
  qoc_file *files; /* as much room. One goes to the path; several, by name, into that folder */
  int file_count;
  qoc_shape_result *shapes; /* for each channel, if they are a spectrometer's shapes; or NULL */
  qoc_buffer flags;         /* that read the files back */
  qoc_warnings warnings;
  ad_error *error;
} qoc_exporting;

static inline int qoc_control_of(const qoc_model *m, int column) {
  int k = 0;
  while (column >= m->ansatz.controls[k].first_column + m->ansatz.controls[k].columns) k++;
  return k;
}

static inline void qoc_add_flag(qoc_exporting *e, const char *name, double value) {
  qoc_print(&e->flags, " --%s ", name);
  qoc_print_number(&e->flags, value);
}

#endif
