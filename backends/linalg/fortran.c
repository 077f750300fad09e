/* The little of the Fortran run-time that LAPACK and L-BFGS-B call. The second writes to standard
 * output even when told not to, and a library must not, so here writing does nothing. */
#include <stddef.h>
#include <string.h>

// NOLINTBEGIN(bugprone-reserved-identifier): the Fortran compiler chose these names.
void _gfortran_st_write(void *unit) {}
void _gfortran_st_write_done(void *unit) {}
void _gfortran_transfer_array_write(void *unit, void *array, int kind, size_t length) {}
void _gfortran_transfer_character_write(void *unit, void *text, size_t length) {}
void _gfortran_transfer_integer_write(void *unit, void *value, int kind) {}
void _gfortran_transfer_real_write(void *unit, void *value, int kind) {}
void _gfortran_cpu_time_4(float *seconds) { *seconds = 0; }

size_t _gfortran_string_len_trim(size_t length, const char *text) {
  while (length && text[length - 1] == ' ') length--;
  return length;
}

int _gfortran_compare_string(size_t left_length, const char *left, size_t right_length,
                             const char *right) {
  left_length = _gfortran_string_len_trim(left_length, left);
  right_length = _gfortran_string_len_trim(right_length, right);
  int order = memcmp(left, right, left_length < right_length ? left_length : right_length);
  return order ? order : (left_length > right_length) - (left_length < right_length);
}

void _gfortran_concat_string(size_t length, char *to, size_t left_length, const char *left,
                             size_t right_length, const char *right) {
  for (size_t i = 0; i < length; i++)
    if (i < left_length)
      to[i] = left[i];
    else if (i - left_length < right_length)
      to[i] = right[i - left_length];
    else
      to[i] = ' ';
}
// NOLINTEND(bugprone-reserved-identifier)

/* LAPACK's own handler would stop the process; callers check `info`. */
void xerbla_(const char *routine, const int *argument, size_t length) {}
