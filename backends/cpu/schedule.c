#include "backends/cpu/schedule.h"
#include "backends/cpu/cpu.h"
#include "backends/cpu/subnormals.h"
#include <stdlib.h>
#include <string.h>

enum { MAX_GROUPS = 64, MAX_THREADS_A_PANEL = 4 };
/* Below this many cycles, waking a thread costs more than it saves. */
#define PARALLEL_CYCLES 3e5
/* The steps that one thread hands to another take about this many to carry lambda through. */
#define HANDED_CYCLES 5e4

/* A group is a run of panels with a gradient of its own. */
static int64_t group_count(const ad_schedule *s) { return AD_MIN(s->panels, MAX_GROUPS); }

static double *group_gradient(const ad_schedule *s, const ad_span *span, int64_t group) {
  return s->gradients + group * span->count * s->terms;
}

static double step_cycles(const ad_workload *work) {
  return work->product_cycles * work->span->steps->series->order * work->span->steps->repeats;
}

/* Going forward, one thread more than there are panels can do the overlapped task. */
static int most_threads(const ad_schedule *s, bool for_adjoint) {
  return (int)AD_MIN(s->device->threads,
                     for_adjoint ? s->panels * MAX_THREADS_A_PANEL : s->panels + 1);
}

static int available_threads(const ad_schedule *s, const ad_workload *work, bool for_adjoint) {
  return work->is_serial ? 1 : AD_MIN(most_threads(s, for_adjoint), ad_cpu_threads(s->device));
}

static int threads_for(const ad_schedule *s, const ad_workload *work, bool for_adjoint) {
  if (step_cycles(work) * (double)(s->panels * work->span->count) < PARALLEL_CYCLES) return 1;
  return available_threads(s, work, for_adjoint);
}

static ad_overlapped_task *overlapped_for(const ad_schedule *s, const ad_span *span, int threads) {
  return threads > s->panels ? span->overlapped : NULL;
}

/* Helpers would upset the order in which the panels of a group add to its gradient. */
static bool can_hand_off(const ad_schedule *s, int threads) {
  return threads > 1 && group_count(s) == s->panels;
}

bool ad_schedule_reserve(ad_schedule *s, ad_workload work, bool for_adjoint, ad_error *error) {
  int order = 0, repeats = 0, threads = available_threads(s, &work, for_adjoint);
  if (for_adjoint) ad_span_extent(work.span, &order, &repeats);
  order = (order + 3) / 4 * 4; /* slack, so that a growing pulse seldom reallocates */
  for (int thread = 0; thread < threads; thread++)
    if (!s->methods->reserve(&work, thread, for_adjoint, order, repeats, error)) return false;
  if (!for_adjoint) return true;
  if (can_hand_off(s, threads) &&
      !ad_handoff_reserve(&s->handoff, most_threads(s, true), s->panel_doubles, error))
    return false;
  return ad_reserve(&s->gradients, &s->gradient_capacity,
                    group_count(s) * work.span->count * s->terms, sizeof(double), error);
}

void ad_schedule_release(ad_schedule *s) {
  free(s->gradients);
  ad_handoff_release(&s->handoff);
}

typedef struct {
  const ad_schedule *s;
  const ad_advancing *a;
} forward_job;

static void advance_panel(int64_t panel, int thread, void *data) {
  const forward_job *job = data;
  unsigned mode = flush_subnormals();
  job->s->methods->advance(job->a, thread, panel);
  restore_subnormals(mode);
}

void ad_schedule_advance(const ad_schedule *s, ad_advancing a) {
  int threads = threads_for(s, &a.work, false);
  ad_cpu_run(&(ad_job){threads, s->panels, advance_panel, &(forward_job){s, &a},
                       overlapped_for(s, a.work.span, threads)});
}

typedef struct {
  ad_schedule *s;
  const ad_pulling *p;
} adjoint_job;

static void pull_back_panel(ad_schedule *s, const ad_pulling *p, int thread, int64_t panel,
                            double *gradient) {
  double *lambda = p->lambda + panel * s->panel_doubles;
  int64_t handed = 1 + (int64_t)(HANDED_CYCLES / step_cycles(&p->work));
  s->methods->load(p, thread, panel, lambda);
  for (int64_t top = p->work.span->count; top > 0; top -= handed) {
    int64_t bottom = AD_MAX(0, top - handed);
    ad_work_item *item = p->hands_off && bottom > 0 ? ad_handoff_spare(&s->handoff) : NULL;
    if (item) {
      item->panel = panel;
      item->top = top;
      item->bottom = bottom;
      s->methods->save(p, thread, panel, item->lambda);
      ad_handoff_offer(item);
    }
    s->methods->pull_back(p, thread, panel, top, bottom, item ? NULL : gradient);
  }
  s->methods->save(p, thread, panel, lambda);
}

static void pull_back_group(int64_t group, int thread, void *data) {
  const adjoint_job *job = data;
  ad_schedule *s = job->s;
  int64_t groups = group_count(s);
  unsigned mode = flush_subnormals();
  for (int64_t panel = group * s->panels / groups; panel < (group + 1) * s->panels / groups;
       panel++)
    pull_back_panel(s, job->p, thread, panel, group_gradient(s, job->p->work.span, group));
  ad_handoff_become_idle(&s->handoff);
  restore_subnormals(mode);
}

/* The item goes back as soon as its lambda is free, so that an owner can fill it again. */
static bool help(int thread, void *data) {
  const adjoint_job *job = data;
  ad_schedule *s = job->s;
  ad_work_item *item = ad_handoff_take(&s->handoff);
  if (!item) return false;
  int64_t panel = item->panel, top = item->top, bottom = item->bottom;
  unsigned mode = flush_subnormals();
  s->methods->load(job->p, thread, panel, item->lambda);
  if (!s->methods->in_place) ad_handoff_give_back(item);
  s->methods->pull_back(job->p, thread, panel, top, bottom,
                        group_gradient(s, job->p->work.span, panel));
  if (s->methods->in_place) ad_handoff_give_back(item);
  restore_subnormals(mode);
  return true;
}

void ad_schedule_adjoint(ad_schedule *s, ad_pulling p, double *gradient) {
  int64_t size = p.work.span->count * s->terms, groups = group_count(s);
  int threads = threads_for(s, &p.work, true);
  p.hands_off = can_hand_off(s, threads);
  memset(s->gradients, 0, (size_t)(groups * size) * sizeof *gradient);
  ad_handoff_start(&s->handoff, threads, (int)groups);
  ad_cpu_run(&(ad_job){threads, groups, pull_back_group, &(adjoint_job){s, &p},
                       overlapped_for(s, p.work.span, threads), p.hands_off ? help : NULL});
  for (int64_t group = 0; group < groups; group++)
    for (int64_t i = 0; i < size; i++) gradient[i] += s->gradients[group * size + i];
}
