/* How strongly each control acts, which sets the optimiser's units and the size of a guess. */
#ifndef QOC_STRENGTH_H
#define QOC_STRENGTH_H

#include "qoc/system/system.h"

/* A control's natural size turns the states by this angle over the duration, as in ansatz.c. */
#define QOC_TURN 5.0

/* Raises each control's entry to the slope of H in it: the norm of its operator, or a secant of the
 * signals that name it. Gives false after a failure. */
bool qoc_measure_strengths(const qoc_system *system, double *strengths, const qoc_context *c);

#endif
