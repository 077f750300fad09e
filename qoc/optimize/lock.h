/* One run to a folder. The kernel drops the lock with the process, so it is never stale. */
#ifndef QOC_LOCK_H
#define QOC_LOCK_H

#include "ad/support.h"

/* It starts as zeros, and must not move while it is held. */
typedef struct qoc_lock {
  const char *folder; /* borrowed; NULL until it is taken */
  bool is_held;
  bool is_unsupported; /* the file system has no locks, so the run goes on without one */
  int descriptor;
  struct qoc_lock *next;
} qoc_lock;

/* Makes the folder if need be. If another run holds it, that is bad input, and nothing changes. */
bool qoc_lock_folder(qoc_lock *lock, const char *folder, ad_error *error);
/* Fails if the folder's name no longer leads to the lock, as after `rm -r`: it may be another
 * run's by now. */
bool qoc_renew_lock(const qoc_lock *lock, ad_error *error);
void qoc_unlock_folder(qoc_lock *lock);

#endif
