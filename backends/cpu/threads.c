/* The one place where work is shared among threads. */
#include "backends/cpu/cpu.h"
#include <omp.h>
#include <stdatomic.h>

int ad_cpu_threads(const ad_device *device) {
  return !device || omp_in_parallel() ? 1 : device->threads;
}

typedef struct {
  int64_t count;
  ad_task *task;
  void *data;
  _Atomic int64_t next;
} task_list;

static void take_tasks(task_list *list, int thread) {
  for (int64_t i; (i = atomic_fetch_add(&list->next, 1)) < list->count;)
    list->task(i, thread, list->data);
}

void ad_cpu_share_beside(ad_chore *chore, int threads, int64_t count, ad_task *task, void *data) {
  task_list list = {count, task, data};
  /* Even a team of one costs OpenMP an allocation and a system call. */
  if (threads <= 1 || count + (chore != NULL) <= 1) {
    take_tasks(&list, 0);
    return;
  }
#pragma omp parallel num_threads(threads)
  {
    if (omp_get_thread_num() == 0) ad_do_chore(chore);
    take_tasks(&list, omp_get_thread_num());
  }
}

void ad_cpu_share(int threads, int64_t count, ad_task *task, void *data) {
  ad_cpu_share_beside(NULL, threads, count, task, data);
}
