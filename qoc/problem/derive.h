/* Problems made from others: stages, replays and solutions. Failures are recorded on the problem.
 */
#ifndef QOC_DERIVE_H
#define QOC_DERIVE_H

#include "qoc/problem/problem.h"

/* Keeps a gate on the levels that it had, where the mode still has them. */
void qoc_change_levels(qoc_problem *problem, cJSON *mode, int64_t levels);
/* Keeps a FIR filter's taps at the times that they had. */
void qoc_change_grid(qoc_problem *problem, double duration, int64_t steps);
/* Their functions may hold matrices or arrays of the old sizes. */
void qoc_drop_custom_terms(qoc_problem *problem, bool of_states, bool of_pulse);
void qoc_drop_pulse_map(qoc_problem *problem);
/* Takes one value for each free parameter. */
void qoc_settle_free(qoc_problem *problem, const double *values);
/* Averages rows onto a grid whose steps are `ratio` times as long. Past the end the pulse is zero.
 */
void qoc_resample(const double *from, int64_t from_steps, int64_t controls, double ratio,
                  double *to, int64_t to_steps);

#endif
