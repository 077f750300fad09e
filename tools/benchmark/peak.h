/* What one core of this machine can do. */
#ifndef BENCHMARK_PEAK_H
#define BENCHMARK_PEAK_H

double now(void);
/* Flops a second of nothing but multiply-adds, on the widest vectors. */
double fma_peak(void);
/* The same of BLIS on square complex matrices. */
double zgemm_rate(int size);

#endif
