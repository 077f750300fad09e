/* Units as people write them. */
#ifndef QOC_UNITS_H
#define QOC_UNITS_H

#include "qoc/tables/fields.h"

typedef enum {
  QOC_NO_UNIT,
  QOC_FREQUENCY_UNIT,
  QOC_CYCLES, /* "x/2pi": an ordinary frequency, in a unit that is not named */
  QOC_TIME_UNIT,
  QOC_RADIANS,
  QOC_DEGREES,
  QOC_PURE_NUMBER,
  QOC_DECIBELS,
  QOC_UNCLEAR_UNIT, /* volts, percent, 1/s: a unit, but not one that can be converted */
  QOC_UNKNOWN_UNIT  /* whatever else stands where a unit belongs */
} qoc_unit_kind;

typedef struct {
  qoc_unit_kind kind;
  int power;       /* of ten, in hertz or seconds */
  bool is_angular; /* then in radians a second */
  char name[12];   /* of a frequency or a duration as the SI writes it; of others, their letters */
} qoc_unit;

enum { QOC_LONGEST_UNIT = 40 };
/* Reads "kHz", "[us]", "in rad/ns", "/2pi (MHz)" and the like. Other text has no unit. */
qoc_unit qoc_read_unit(qoc_slice text);
/* The number of a cell like "1.5 kHz". Other cells stay whole, and have no `unit`. */
qoc_slice qoc_without_unit(qoc_slice cell, qoc_unit *unit);
/* One that is known only by its `text`, which tells mV from V. */
qoc_unit qoc_named_unit(qoc_unit_kind kind, qoc_slice text);
bool qoc_same_unit(qoc_unit a, qoc_unit b);

/* Dividing by 1000 rounds better than multiplying by 0.001. */
typedef struct {
  double multiplier, divisor;
} qoc_factor;

/* From a frequency or a duration to the problem's unit of that kind. */
qoc_factor qoc_conversion(qoc_unit from, const char *to);

#endif
