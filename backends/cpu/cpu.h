/* The parts of the CPU back end. */
#ifndef AD_CPU_H
#define AD_CPU_H

#include "backends/linalg/products.h"
#include "backends/propagate/propagator.h"

AD_BEGIN

enum { AD_MAX_ISAS = 3 };

typedef struct {
  ad_device base;
  const struct ad_isa *isas[AD_MAX_ISAS]; /* those it may use, widest first */
  int isa_count;
} ad_cpu;

/* `isa` pins one instruction set; NULL allows all that the processor has. */
ad_device *ad_cpu_open(const char *isa, int threads, ad_error *error);
/* One when already inside shared work. */
int ad_cpu_threads(const ad_device *device);
/* Runs tasks 0 to count - 1, starting them in order, each on whichever thread is free. */
typedef void ad_task(int64_t index, int thread, void *data);
void ad_cpu_share(int threads, int64_t count, ad_task *task, void *data);
/* The same, with more to keep threads busy. */
typedef struct {
  int threads;
  int64_t count;
  ad_task *task;
  void *data;
  ad_overlapped_task *overlapped; /* if there are other threads, the calling one does this first */
  /* Does some work that a task has left for others, or returns false. */
  bool (*help)(int thread, void *data);
} ad_job;
void ad_cpu_run(const ad_job *job);

void ad_cpu_map(ad_device *device, const ad_map *given);
void ad_cpu_scan(ad_device *device, ad_axis axis, bool reverse, const double *x, double *out);
void ad_cpu_gather(ad_device *device, ad_axis axis, int64_t count, const double *index,
                   bool scatter, double *whole, double *picked);
void ad_cpu_gemm(ad_device *device, const ad_gemm *gemm);
bool ad_cpu_fft(ad_device *device, ad_store *store, int64_t count, int64_t length, bool inverse,
                double *data);
void ad_cpu_sparse_apply(ad_device *device, const ad_csr *a, int64_t count, double scale,
                         const ad_view *factor, const double *x, double *y);
void ad_cpu_sparse_expect(ad_device *device, const ad_csr *a, int64_t count, const double *x,
                          bool is_complex, double *out);
ad_propagator *ad_cpu_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                 ad_error *error);
/* The same for a generator that has Lindblad's factors. */
ad_propagator *ad_rho_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                 ad_error *error);
void ad_cpu_eigh(ad_device *device, const ad_factoring *f);
void ad_cpu_svd(ad_device *device, const ad_factoring *f);
void ad_cpu_lu(ad_device *device, const ad_factoring *f);
void ad_cpu_lu_solve(ad_device *device, const ad_factoring *f, bool adjoint, int count, double *b);

AD_END
#endif
