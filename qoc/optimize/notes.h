/* What has happened since the user last heard of the run's progress. */
#ifndef QOC_NOTES_H
#define QOC_NOTES_H

#include "ad/support.h"

typedef struct {
  char text[400];
} qoc_notes;

void qoc_note(qoc_notes *notes, const char *format, ...) AD_PRINTF(2, 3);

#endif
