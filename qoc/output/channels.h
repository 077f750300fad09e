/* What an instrument's converters make of samples: shares of a full scale, and integer codes. */
#ifndef QOC_CHANNELS_H
#define QOC_CHANNELS_H

#include "qoc/files/layout.h"
#include "qoc/output/waveforms.h"

/* One waveform of a file. A column of a table is a real one. */
typedef struct {
  qoc_waveform waveform;
  double full_scale; /* in the problem's units; 0 if it is not scaled */
  /* Results. */
  ad_complex *numbers; /* for each sample: codes, or else shares, or else the problem's units */
  double peak;         /* the largest modulus, as a share of the full scale */
  double rounding;     /* the most that a sample has moved, in the problem's units */
} qoc_channel;

typedef struct {
  qoc_channel *items;
  int count;
  int bits;      /* 0 for no codes */
  bool is_polar; /* codes are those of amplitude and phase, not of the two parts */
} qoc_channels;

/* Codes run from minus this to this, as shares do without bits. */
static inline double qoc_top_code(int bits) { return bits ? ldexp(1, bits - 1) - 1 : 1; }
/* What 1 among a channel's numbers stands for, in the problem's units. */
double qoc_unit_of(const qoc_channel *channel, int bits);

/* Fills the channels' results, and moves the samples to the values that those numbers stand for.
 * Refuses samples that would clip. */
bool qoc_fill_channels(qoc_channels *channels, const qoc_layout *layout, double *samples,
                       qoc_arena *arena, ad_error *error);

#endif
