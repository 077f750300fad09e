/* From the pulse to the drive: what the system sees, after filters and a user's response. */
#ifndef QOC_DRIVE_H
#define QOC_DRIVE_H

#include "qoc/pulse/filters.h"

typedef struct {
  const qoc_filter_type *type; /* or NULL */
  const void *prepared;
} qoc_filter;

typedef struct {
  const qoc_grid *grid;
  int controls;
  qoc_filter *filters; /* one for each control; NULL if none has any */
  ad_observer response;
} qoc_drive;

bool qoc_build_drive(qoc_drive *drive, const qoc_context *c);
ad_var qoc_record_drive(const qoc_drive *drive, ad_var pulse, ad_var free);

#endif
