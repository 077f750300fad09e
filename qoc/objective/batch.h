/* Small systems are evolved in batches of members, side by side on one tape. */
#ifndef QOC_BATCH_H
#define QOC_BATCH_H

#include "backends/propagate/stack.h"
#include "qoc/objective/member.h"

/* The members, and what they have in common. */
typedef struct {
  const ad_generator_stack *generators; /* NULL if they cannot be stacked */
  const qoc_member *members;
  bool own_schedules, own_states, own_targets;
  bool *stacks_term; /* it can be recorded once for a whole batch */
} qoc_stack;

bool qoc_build_stack(qoc_stack *stack, const qoc_member *members, int count, const qoc_terms *terms,
                     const qoc_context *c);

typedef struct {
  int64_t size; /* members in each; 0 if they are better evolved one by one */
  int64_t kept; /* batches that may be held at once */
} qoc_batches;

/* The size depends on the problem, the processor and the ranks, and never on the threads. */
qoc_batches qoc_plan_batches(const qoc_request *request, const qoc_stack *stack,
                             const ad_device *device);
/* As qoc_measure_member. In an ensemble, each value has a first axis of members. */
void qoc_measure_batch(const qoc_request *request, const qoc_stack *stack, int64_t first,
                       int64_t count, const qoc_inputs *inputs, qoc_measure *out);

#endif
