/* What one core of this machine can do. Each function does some work, and returns its flops. */
#ifndef BENCHMARK_PEAK_H
#define BENCHMARK_PEAK_H

/* Nothing but multiply-adds, on the widest vectors. */
double run_fma(void);
/* BLIS's product of two complex matrices of dimension 256. */
double run_zgemm(void);

#endif
