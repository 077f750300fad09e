// The FFT on KISS FFT, whose licence suits ours. Debian has it in double precision only as a C++
// template, hence this wrapper.
#include "backends/cpu/cpu.h"
#include <algorithm>
#include <kissfft/kissfft.hh>
#include <new>

namespace {
using complex = std::complex<double>;
using row = std::vector<complex>;

// KISS FFT takes time in proportion to each prime factor of the length.
bool has_large_factor(size_t n) {
  for (size_t factor = 2; factor < 64; factor++)
    while (n % factor == 0) n /= factor;
  return n > 1;
}

// Bluestein's transform of any length, as a convolution whose length is a power of two.
void chirp_transform(size_t count, size_t n, bool inverse, complex *data) {
  size_t padded = 1;
  while (padded < 2 * n) padded *= 2;
  const kissfft<double> forward(padded, false), backward(padded, true);
  row chirp(n), kernel(padded), signal(padded), spectrum(padded);
  for (size_t i = 0; i < n; i++) {
    chirp[i] = std::polar(1.0, (inverse ? AD_PI : -AD_PI) * double(i * i % (2 * n)) / double(n));
    signal[i] = signal[(padded - i) % padded] = std::conj(chirp[i]) / double(padded);
  }
  forward.transform(signal.data(), kernel.data());
  for (complex *x = data; x < data + count * n; x += n) {
    for (size_t i = 0; i < padded; i++) signal[i] = i < n ? x[i] * chirp[i] : 0;
    forward.transform(signal.data(), spectrum.data());
    for (size_t i = 0; i < padded; i++) spectrum[i] *= kernel[i];
    backward.transform(spectrum.data(), signal.data());
    for (size_t i = 0; i < n; i++) x[i] = signal[i] * chirp[i];
  }
}

void direct_transform(size_t count, size_t n, bool inverse, complex *data) {
  const kissfft<double> plan(n, inverse);
  row spectrum(n);
  for (complex *x = data; x < data + count * n; x += n) {
    plan.transform(x, spectrum.data());
    std::copy(spectrum.begin(), spectrum.end(), x);
  }
}
} // namespace

bool ad_cpu_fft(ad_device *, int64_t count, int64_t length, bool inverse, double *data) {
  try {
    if (length > 1)
      (has_large_factor(length) ? chirp_transform : direct_transform)(
          count, length, inverse, reinterpret_cast<complex *>(data));
    return true;
  } catch (const std::bad_alloc &) {
    return false;
  }
}
