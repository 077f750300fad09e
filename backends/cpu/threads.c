/* The one place where work is shared among threads.
 *
 * An OpenMP region ends only when every thread has been through it, and spins until then. If one of
 * them has lost its core, two threads take longer than one. Here a job stays open while the caller
 * works on it, helpers come in if they can, and the caller waits only for those that are inside. */
#include "backends/cpu/cpu.h"
#include <omp.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { OPEN = 1 << 30 };
/* A helper stays awake between the jobs of a run. The caller spins through the end of a short task,
 * and then frees its core for whoever is late. */
#define HELPER_SPIN_SECONDS 5e-3
#define CALLER_SPIN_SECONDS 3e-4

typedef struct helper {
  struct team *team;
  struct helper *next;
  int index;
  pthread_t thread;
  atomic_bool sleeps;
  sem_t wake;
} helper;

/* Each thread that shares work has its own. */
typedef struct team {
  const ad_job *job;
  atomic_int entry;  /* OPEN, plus the number of helpers inside */
  atomic_int wanted; /* threads that the job has use for; negative when they are to end */
  _Atomic int64_t started, finished; /* tasks */
  helper *helpers;
  int size;
} team;

static pthread_key_t own_team;
static bool has_key;
static _Thread_local bool is_in_job;

int ad_cpu_threads(const ad_device *device) {
  return is_in_job || omp_in_parallel() ? 1 : device->threads;
}

/* Returns whether there was anything to do. */
static bool work(team *t, int thread) {
  const ad_job *job = t->job;
  bool worked = false;
  for (int64_t i; t->started < job->count && (i = t->started++) < job->count; worked = true) {
    job->task(i, thread, job->data);
    t->finished++;
  }
  while (job->help && job->help(thread, job->data)) worked = true;
  return worked;
}

static bool join_job(team *t, int thread) {
  int entry = t->entry;
  do
    if (!(entry & OPEN)) return false;
  while (!atomic_compare_exchange_weak(&t->entry, &entry, entry + 1));
  bool is_wanted = thread < t->job->threads, worked = is_wanted && work(t, thread);
  if (is_wanted && !t->job->help) t->wanted = 0;
  t->entry--;
  return worked;
}

/* OMP_PROC_BIND pins the first thread to one core, and new threads would inherit that. */
static void use_every_place(void) {
  cpu_set_t cores;
  CPU_ZERO(&cores);
  for (int place = 0, ids[CPU_SETSIZE]; place < omp_get_num_places(); place++) {
    int count = omp_get_place_num_procs(place);
    if (count > CPU_SETSIZE) return;
    omp_get_place_proc_ids(place, ids);
    for (int i = 0; i < count; i++) CPU_SET(ids[i], &cores);
  }
  if (CPU_COUNT(&cores)) sched_setaffinity(0, sizeof cores, &cores);
}

static void *helper_loop(void *self) {
  helper *h = self;
  team *t = h->team;
  is_in_job = true;
  use_every_place();
  for (double busy_at = ad_seconds(); t->wanted >= 0; sched_yield())
    if (h->index < t->wanted) {
      if (join_job(t, h->index)) busy_at = ad_seconds();
    } else if (ad_seconds() - busy_at > HELPER_SPIN_SECONDS) {
      h->sleeps = true;
      int wanted = t->wanted;
      if (wanted >= 0 && wanted <= h->index) sem_wait(&h->wake);
      h->sleeps = false;
      busy_at = ad_seconds();
    }
  return NULL;
}

static void wake_helpers(team *t, int wanted) {
  t->wanted = wanted;
  for (helper *h = t->helpers; h; h = h->next)
    if ((wanted < 0 || h->index < wanted) && atomic_exchange(&h->sleeps, false)) sem_post(&h->wake);
}

static void free_team(team *t) {
  for (helper *h; t && (h = t->helpers); free(h)) t->helpers = h->next;
  free(t);
}

static void stop_helpers(void *own) {
  team *t = own;
  wake_helpers(t, -1);
  for (helper *h = t->helpers; h; h = h->next) pthread_join(h->thread, NULL);
  free_team(t);
}

/* The child of a fork has none of the helpers. */
static void forget_team(void) {
  if (is_in_job) return;
  free_team(pthread_getspecific(own_team));
  pthread_setspecific(own_team, NULL);
}

static void make_key(void) {
  has_key =
      !pthread_key_create(&own_team, stop_helpers) && !pthread_atfork(NULL, NULL, forget_team);
}

static bool start_helper(team *t) {
  helper *h = AD_NEW(helper, 1, NULL);
  if (!h) return false;
  *h = (helper){t, t->helpers, t->size + 1};
  if (sem_init(&h->wake, 0, 0) || pthread_create(&h->thread, NULL, helper_loop, h)) {
    free(h);
    return false;
  }
  t->helpers = h;
  t->size++;
  return true;
}

/* A team may be short of helpers, or NULL: that costs only time. */
static team *team_for(int threads) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, make_key);
  if (!has_key) return NULL;
  team *t = pthread_getspecific(own_team);
  if (!t && (t = AD_NEW(team, 1, NULL)) && pthread_setspecific(own_team, t)) {
    free(t);
    return NULL;
  }
  while (t && t->size < threads - 1 && start_helper(t)) continue;
  return t;
}

static void back_off(double since) {
  if (ad_seconds() - since > CALLER_SPIN_SECONDS) nanosleep(&(struct timespec){0, 1}, NULL);
}

void ad_cpu_run(const ad_job *job) {
  bool is_shared = job->threads > 1 && (job->count > 1 || job->overlapped || job->help);
  team *t = is_shared ? team_for(job->threads) : NULL;
  if (!t) {
    for (int64_t i = 0; i < job->count; i++) job->task(i, 0, job->data);
    while (job->help && job->help(0, job->data)) continue;
    return;
  }
  bool starts = !job->overlapped && job->count > 0;
  is_in_job = true;
  t->job = job;
  t->started = t->finished = starts;
  t->entry = OPEN;
  wake_helpers(t, job->threads);
  if (starts) job->task(0, 0, job->data);
  ad_finish_task(job->overlapped);
  double busy_at = ad_seconds();
  for (bool is_last = false; !is_last;) {
    is_last = t->finished == job->count;
    if (work(t, 0))
      busy_at = ad_seconds();
    else if (!is_last)
      back_off(busy_at);
  }
  t->entry &= ~OPEN;
  while (t->entry) back_off(busy_at);
  t->wanted = 0;
  is_in_job = false;
}

void ad_cpu_share(int threads, int64_t count, ad_task *task, void *data) {
  ad_cpu_run(&(ad_job){threads, count, task, data});
}
