/* Quandary's H has p (a + a^dagger) + i q (a - a^dagger), so p + iq multiplies a. Controls u with
 * the operators c a + conj(c) a^dagger play the same if the sum of c u is p + iq. */
#include "qoc/output/oscillators.h"
#include "ops/toolkit.h"
#include "qoc/files/path.h"
#include "qoc/formats/pulse.h"
#include "qoc/formats/quandary.h"
#include "qoc/output/quadratures.h"
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define STEM "control"
#define NEGLIGIBLE 1e-9

typedef struct {
  qoc_rows *rows;
  const qoc_spec *spec;
  qoc_quadratures modes[QOC_MAX_MODES];
  double time_unit; /* the files', in the problem's */
} assembly;

/* A control is p_weight p + q_weight q. */
typedef struct {
  double p_weight, q_weight;
} recipe;

static recipe recipe_of(const qoc_quadratures *q, int which, double gain) {
  ad_complex c = q->factors[which], other = q->factors[1 - which];
  /* A lone control takes the part along itself, as if its partner were at right angles. */
  if (q->count == 1) other = ad_c(-c.im, c.re);
  double area = c.re * other.im - c.im * other.re, size = ad_cabs(other);
  return (recipe){fabs(other.im) < NEGLIGIBLE * size ? 0 : gain * other.im / area,
                  fabs(other.re) < NEGLIGIBLE * size ? 0 : -gain * other.re / area};
}

/* The files name no units: GHz go with ns, and MHz with us. Only the duration can tell. */
static double time_unit_of(const qoc_rows *rows, double end) {
  const qoc_layout *l = rows->layout;
  double ratio = (double)l->steps * l->dt / end, unit = pow(1e3, rint(log10(ratio) / 3));
  if (!*l->unit || !(fabs(log10(unit)) < 10 && fabs(ratio / unit - 1) < 1e-3) || unit == 1)
    return 1;
  qoc_warn(rows->notes, rows->error,
           "ends at the time %.9g, so its units were taken for %g %s and %g %s", end, unit,
           l->time_unit, 1 / unit, l->unit);
  return unit;
}

static bool take_times(assembly *a, const qoc_rows *own) {
  qoc_rows *rows = a->rows;
  if (!rows->count) {
    rows->has_times = rows->are_points = true;
    a->time_unit = time_unit_of(rows, own->times[own->count - 1]);
    for (int64_t j = 0; j < own->count; j++)
      if (!qoc_add_row(rows, own->times[j] * a->time_unit)) return false;
  }
  bool agree = own->count == rows->count;
  for (int64_t j = 0; agree && j < own->count; j++)
    agree = own->times[j] * a->time_unit == rows->times[j];
  return agree || ad_fail(rows->error, AD_INVALID,
                          "does not have the times of the files before it: give the files of one "
                          "finished run");
}

/* What the file's 1 is in the problem's units. */
static double gain_of(const assembly *a, bool is_angular) {
  if (a->rows->scale != 0) return a->rows->scale;
  if (is_angular)
    qoc_warn(a->rows->notes, a->rows->error,
             "has the header of Quandary before 4.0, so p and q were taken for angular "
             "frequencies; --pulse-scale overrides that");
  return (is_angular ? 1 : 2 * AD_PI) / a->spec->units.radians / a->time_unit;
}

/* A mode with fewer than two controls cannot play everything. */
static bool check_reach(const assembly *a, int mode, const qoc_rows *own) {
  const qoc_quadratures *q = &a->modes[mode];
  ad_complex c = q->factors[0];
  double peak = 0;
  for (int64_t i = 0; i < 2 * own->count; i++) peak = fmax(peak, fabs(own->values[i]));
  for (int64_t j = 0; q->count < 2 && j < own->count; j++) {
    ad_complex z = ad_c(own->values[2 * j], own->values[2 * j + 1]);
    if ((q->count ? fabs(ad_cdiv(z, c).im) * ad_cabs(c) : ad_cabs(z)) > NEGLIGIBLE * peak)
      return ad_fail(a->rows->error, AD_INVALID,
                     "has p = %.9g and q = %.9g at the time %.9g, which the controls of mode %.60s "
                     "cannot play: give it both quadratures",
                     z.re, z.im, own->times[j], a->spec->scope.space.names[mode]);
  }
  return true;
}

static void print_recipe(qoc_buffer *out, const char *control, recipe r) {
  qoc_print(out, "%.60s =", control);
  if (r.p_weight != 0) qoc_print(out, " %.9g p(t)", r.p_weight);
  if (r.p_weight != 0 && r.q_weight != 0)
    qoc_print(out, " %c %.9g q(t)", r.q_weight < 0 ? '-' : '+', fabs(r.q_weight));
  else if (r.q_weight != 0)
    qoc_print(out, " %.9g q(t)", r.q_weight);
}

static bool fill_controls(const assembly *a, int mode, const qoc_rows *own, double gain) {
  const qoc_quadratures *q = &a->modes[mode];
  qoc_rows *rows = a->rows;
  qoc_buffer words = {0};
  for (int i = 0; i < q->count; i++) {
    recipe r = recipe_of(q, i, gain);
    double *column = rows->values + a->spec->keys.controls.items[q->controls[i]].first_column;
    for (int64_t j = 0; j < own->count; j++)
      column[j * rows->layout->controls] =
          r.p_weight * own->values[2 * j] + r.q_weight * own->values[2 * j + 1];
    qoc_print(&words, "%s", i ? " and " : "");
    print_recipe(&words, a->spec->control_names[q->controls[i]], r);
  }
  char *text = qoc_take(&words, rows->error);
  if (text && q->count)
    qoc_warn(rows->notes, rows->error, "drives mode %.60s with %s, in Quandary's rotating frame",
             a->spec->scope.space.names[mode], text);
  free(text);
  return !rows->error->status;
}

static bool add_oscillator(assembly *a, int mode, const char *bytes, size_t size) {
  qoc_layout two_columns = {a->rows->layout->steps, 2};
  qoc_rows own = {&two_columns, .error = a->rows->error};
  bool is_angular;
  bool ok = qoc_read_quandary_control(&own, bytes, size, &is_angular) && take_times(a, &own) &&
            check_reach(a, mode, &own) && fill_controls(a, mode, &own, gain_of(a, is_angular));
  qoc_free_rows(&own);
  return ok;
}

/* Where the oscillator's number is in a path, and how many digits it has. */
static size_t find_number(const char *path, const char **number) {
  const char *base = qoc_last_name(path);
  if (strncmp(base, STEM, strlen(STEM)) != 0) return 0;
  *number = base + strlen(STEM);
  size_t digits = strspn(*number, "0123456789");
  return digits == 1 || **number != '0' ? digits : 0;
}

bool qoc_names_oscillator(const char *path) {
  const char *number;
  return path && find_number(path, &number) > 0;
}

static bool add_file(assembly *a, int mode, const char *path, qoc_paths *sources) {
  const qoc_space *space = &a->spec->scope.space;
  ad_error *error = a->rows->error;
  if (access(path, F_OK) != 0)
    return mode >= space->count || !a->modes[mode].count ||
           ad_fail(error, AD_INVALID, "is missing, but mode %.60s has controls",
                   space->names[mode]);
  if (mode >= space->count)
    return ad_fail(error, AD_INVALID,
                   "is for oscillator %d, counted from 0, but the problem has no such mode: add "
                   "it, or rename the file that you mean",
                   mode);
  qoc_buffer bytes;
  double limit = qoc_pulse_size_limit(a->rows->layout);
  bool ok = qoc_read_input(path, limit, limit, &bytes, error) &&
            qoc_add_path(sources, path, error) &&
            add_oscillator(a, mode, bytes.data, (size_t)bytes.size);
  free(bytes.data);
  return ok;
}

bool qoc_read_oscillators(qoc_rows *rows, const qoc_model *m, const char *path,
                          qoc_paths *sources) {
  assembly a = {rows, m->spec};
  const char *number = path;
  size_t digits = find_number(path, &number);
  int modes = m->spec->scope.space.count, given = (int)AD_MIN(strtol(number, NULL, 10), INT32_MAX);
  bool ok = qoc_find_quadratures(a.modes, m, rows->notes, rows->error) &&
            (given < modes || add_file(&a, given, path, sources));
  /* One more file than there are modes would show that the system is another. */
  for (int mode = 0; ok && mode <= modes; mode++) {
    char *own =
        qoc_format(rows->error, "%.*s%d%s", (int)(number - path), path, mode, number + digits);
    ok = own && add_file(&a, mode, own, sources);
    if (own && strcmp(own, rows->name) != 0) ad_blame(rows->error, "%s", qoc_last_name(own));
    free(own);
  }
  return ok;
}

bool qoc_read_lone_oscillator(qoc_rows *rows, const qoc_model *m, const char *bytes, size_t size) {
  assembly a = {rows, m->spec};
  if (!qoc_find_quadratures(a.modes, m, rows->notes, rows->error)) return false;
  int driven = 0, last = 0;
  for (int mode = 0; mode < m->spec->scope.space.count; mode++)
    if (a.modes[mode].count) {
      driven++;
      last = mode;
    }
  if (driven == 1) return add_oscillator(&a, last, bytes, size);
  return ad_fail(rows->error, AD_INVALID,
                 "holds one of Quandary's oscillators, but %d modes have controls: give a folder "
                 "with control0.dat, control1.dat and so on",
                 driven);
}
