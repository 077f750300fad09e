/* A pulse as samples, each held until the next, and the problem on their grid. */
#ifndef QOC_PLAYBACK_H
#define QOC_PLAYBACK_H

#include "qoc/objective/model.h"
#include "qoc/output/export.h"
#include "qoc/output/result.h"
#include "qoc/pulse/samples.h"

typedef struct {
  const qoc_result *given;
  double rate;
  qoc_samples samples; /* whose rows end with the padding */
  int64_t padding;
  int64_t hold;        /* the replay's steps in a sample */
  qoc_model *model;    /* of the replay */
  qoc_model *unpadded; /* the same up to the padding, which may be that very model */
  bool stretched;      /* its expressions had to take the end of the last sample as `duration` */
  qoc_arena arena;
} qoc_playback;

/* Close it after a failure too. */
bool qoc_open_playback(qoc_playback *playback, const qoc_result *given,
                       const qoc_instrument *instrument, const qoc_resources *resources,
                       ad_error *error);
/* Evaluates the samples as they now are, and warns of how that differs from the pulse as given. */
qoc_result *qoc_play(qoc_playback *playback, ad_error *error);
void qoc_close_playback(qoc_playback *playback);

#endif
