/* Readers: tables as they come in life, damaged files, and what fuzzing has found. */
#include "qoc/files/file.h"
#include "qoc/formats/pulse.h"
#include "qoc/tables/csv.h"
#include "tests/fuzz/targets.h"
#include "tests/support.h"
#include <glob.h>
#include <stdio.h>

static const qoc_layout grid = {2, 2, 0.5, (const char *[]){"u", "v"}, "GHz", "ns"};

static const char *const same_tables[] = {
    "t,u,v\n0,1.5,-2\n0.5,3,4\n",
    "1.5,-2\n3,4",
    "0 1.5 -2\n0.5   3 4\n",
    "\xef\xbb\xbfV\tT\tU\r\n-2\t0\t1.5\r\n4\t0.5\t3\r\n",
    "t;u;v\n0;1,5;-2\n\n0,5;3;4\n;;\n",
    "My pulse\n# made today\n\"u\",\"v\"\n\"1.5\",\"\u22122\"\n3,4\n",
    "# v u\n-2e0 +1.5\n4. 3\n",
    ",u,v\n0,1.5,-2\n1,3,4\n",
    "Time (ns),u (GHz),v [GHz]\r0,1.5,-2\r0.5,3,4\r"};

START_TEST(reads_a_table_however_it_was_saved) {
  ad_error error = {0};
  double pulse[4];
  qoc_pulse_parse(&grid, same_tables[_i], strlen(same_tables[_i]), pulse, NULL, &error);
  ASSERT_OK(&error);
  assert_close(pulse, (double[]){1.5, -2, 3, 4}, 4, 0);
}
END_TEST

static const char *const bad_tables[][2] = {{"t,u,v\n0,1,2\n0.6,3,4\n", "row 2 has the time 0.6"},
                                            {"0,1,2\n0.7,3,4\n", "row 2 has the time 0.7"},
                                            {"u,v\n1,2\n", "has 1 rows"},
                                            {"1,2\n#DIV/0!,4\n", "line 2: column 1"},
                                            {"u,v\nN/A,2\n3,4\n", "line 2: column 1: \"N/A\""},
                                            {"u,v,note\n1,2,7\n3,4,5\n", "\"note\" is neither"},
                                            {"u,w\n1,2\n3,4\n", "\"w\""},
                                            {"u,u,v\n1,1,2\n3,3,4\n", "twice"},
                                            {"u,v\n1,2\n3,nan\n", "not a finite number"},
                                            {"u,v\n1,2\n3\n", "has 1 field "},
                                            {"u;v\n1,5;2\n3.5;4\n", "ambiguous"},
                                            {"u (MHz),v\n1,2\n3,4\n", "give each column its unit"},
                                            {"\x80\x04", "pickle"}};

START_TEST(refuses_a_doubtful_table) {
  ad_error error = {0};
  double pulse[4];
  ck_assert(
      !qoc_pulse_parse(&grid, bad_tables[_i][0], strlen(bad_tables[_i][0]), pulse, NULL, &error));
  ASSERT_SAYS(error.message, bad_tables[_i][1]);
}
END_TEST

START_TEST(a_written_table_reads_back_exactly) {
  qoc_layout odd = {50, 4, 0.1, (const char *[]){"=1+1", "a,\"b\"", "t", "x y"}, "", ""};
  double *pulse = noise(200, 1), back[200];
  qoc_buffer text = qoc_csv_format(&odd, pulse);
  ASSERT_SAYS(text.data, "t,\"'=1+1\",");
  ck_assert(qoc_pulse_parse(&odd, text.data, (size_t)text.size, back, NULL, NULL));
  assert_close(back, pulse, 200, 0);
  free(text.data);
  free(pulse);
}
END_TEST

/* In the other formats, the start of a file may be a good file too. */
static bool shows_a_cut(const char *target) {
  return !strcmp(target, "problem") || !strcmp(target, "npy") || !strcmp(target, "npz") ||
         !strcmp(target, "checkpoint");
}

/* Files named finding-* once broke a reader. The others are good, and are also cut short. */
START_TEST(survives_the_corpus) {
  const fuzz_target *target = &fuzz_targets[_i];
  char *pattern = qoc_format(NULL, "%s/%s/*", test_path("fuzz/corpus"), target->name);
  glob_t found;
  ck_assert_int_eq(glob(pattern, 0, NULL, &found), 0);
  for (size_t i = 0; i < found.gl_pathc; i++) {
    qoc_buffer bytes;
    ad_error error = {0};
    ck_assert(qoc_read_file(found.gl_pathv[i], 1e6, &bytes, NULL));
    bool taken = target->read(bytes.data, (size_t)bytes.size, &error);
    ck_assert_msg(taken ? !error.status : error.status && strstr(found.gl_pathv[i], "/finding-"),
                  "%s: %s", found.gl_pathv[i], error.message);
    for (int64_t size = bytes.size - 2; size >= 0 && shows_a_cut(target->name) && taken;
         size -= 7) {
      bytes.data[size] = 0;
      ck_assert_msg(!target->read(bytes.data, (size_t)size, &(ad_error){0}),
                    "%s was taken with %d bytes", found.gl_pathv[i], (int)size);
    }
    free(bytes.data);
  }
  globfree(&found);
  free(pattern);
}
END_TEST

START_TEST(short_numbers_print_as_printf_has_them) {
  uint64_t random = 1;
  for (int i = 0; i < 2000; i++) {
    double digits = rint(pow(10, 14 * ad_random_uniform(&random))) * (i % 2 ? -1 : 1),
           value = digits / pow(10, i % 9);
    char wanted[32];
    snprintf(wanted, sizeof wanted, "%.15g", value);
    qoc_buffer text = {0};
    qoc_print_number(&text, value);
    ck_assert_str_eq(text.data, wanted);
    free(text.data);
  }
}
END_TEST

SUITE(files, {short_numbers_print_as_printf_has_them},
      {reads_a_table_however_it_was_saved, AD_COUNT(same_tables)},
      {refuses_a_doubtful_table, AD_COUNT(bad_tables)}, {a_written_table_reads_back_exactly},
      {survives_the_corpus, 12})
