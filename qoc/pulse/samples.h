/* A pulse as an instrument would be given it: at another rate, and with envelopes in place of
 * controls that midpoint time has already put on their carriers. */
#ifndef QOC_SAMPLES_H
#define QOC_SAMPLES_H

#include "qoc/pulse/drive.h"

typedef enum {
  QOC_KEEP_WAVEFORMS,
  QOC_RECOVER_ENVELOPES, /* where a control is its shape on its carriers, which determines them */
  QOC_FIT_ENVELOPES      /* elsewhere too, sample by sample */
} qoc_demodulation;

typedef struct {
  int64_t rows;
  double ratio; /* the length of a sample, in steps */
  qoc_demodulation demodulation;
  /* Results. */
  int64_t columns;
  double *values;
  bool *envelopes; /* for each control */
  bool demodulated;
} qoc_samples;

/* A filter or a response acts on the waveform in midpoint time, so that has to be kept. */
static inline bool qoc_can_demodulate(const qoc_drive *d, int k) {
  return d->controls[k].frequencies && !d->grid->continuous && !d->filters[k].type &&
         !d->response.function;
}

bool qoc_take_samples(qoc_samples *samples, const qoc_drive *drive, const double *pulse,
                      qoc_arena *arena, ad_error *error);

#endif
