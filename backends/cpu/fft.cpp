// The FFT on KISS FFT, whose licence suits ours. Debian has it in double precision only as a C++
// template, hence this wrapper.
#include "backends/cpu/cpu.h"
#include <algorithm>
#include <kissfft/kissfft.hh>
#include <new>

namespace {
using complex = std::complex<double>;
using row = std::vector<complex>;

// The tables and work space for one length and direction. Only one thread may use a plan.
struct plan {
  virtual void transform(complex *x) = 0;
  virtual ~plan() = default;
};

struct direct_plan final : plan {
  kissfft<double> fft;
  row spectrum;

  direct_plan(size_t n, bool inverse) : fft(n, inverse), spectrum(n) {}

  void transform(complex *x) override {
    fft.transform(x, spectrum.data());
    std::copy(spectrum.begin(), spectrum.end(), x);
  }
};

// Bluestein's transform of any length, as a convolution whose length is a power of two.
struct chirp_plan final : plan {
  size_t n, padded;
  kissfft<double> forward, backward;
  row chirp, kernel, signal, spectrum;

  static size_t padded_length(size_t n) {
    size_t length = 1;
    while (length < 2 * n) length *= 2;
    return length;
  }

  chirp_plan(size_t length, bool inverse)
      : n(length), padded(padded_length(n)), forward(padded, false), backward(padded, true),
        chirp(n), kernel(padded), signal(padded), spectrum(padded) {
    for (size_t i = 0; i < n; i++) {
      chirp[i] = std::polar(1.0, (inverse ? AD_PI : -AD_PI) * double(i * i % (2 * n)) / double(n));
      signal[i] = signal[(padded - i) % padded] = std::conj(chirp[i]) / double(padded);
    }
    forward.transform(signal.data(), kernel.data());
  }

  void transform(complex *x) override {
    for (size_t i = 0; i < padded; i++) signal[i] = i < n ? x[i] * chirp[i] : 0;
    forward.transform(signal.data(), spectrum.data());
    for (size_t i = 0; i < padded; i++) spectrum[i] *= kernel[i];
    backward.transform(spectrum.data(), signal.data());
    for (size_t i = 0; i < n; i++) x[i] = signal[i] * chirp[i];
  }
};

// KISS FFT takes time in proportion to each prime factor of the length.
bool has_large_factor(size_t n) {
  for (size_t factor = 2; factor < 64; factor++)
    while (n % factor == 0) n /= factor;
  return n > 1;
}

plan *new_plan(size_t n, bool inverse) {
  if (has_large_factor(n)) return new chirp_plan(n, inverse);
  return new direct_plan(n, inverse);
}

void free_plan(ad_device *, void *value) { delete static_cast<plan *>(value); }

plan *plan_for(ad_store *store, size_t n, bool inverse) {
  const ad_cache_key key = {nullptr, free_plan, {double(n), double(inverse)}};
  void *found = ad_store_find(store, key);
  return static_cast<plan *>(found ? found
                                   : ad_store_insert(store, key, new_plan(n, inverse), nullptr));
}
} // namespace

bool ad_cpu_fft(ad_device *, ad_store *store, int64_t count, int64_t length, bool inverse,
                double *data) {
  if (length == 1) return true;
  try {
    plan *p = plan_for(store, length, inverse);
    for (int64_t i = 0; p && i < count; i++)
      p->transform(reinterpret_cast<complex *>(data) + i * length);
    return p != nullptr;
  } catch (const std::bad_alloc &) {
    return false;
  }
}
