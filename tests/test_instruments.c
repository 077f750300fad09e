/* Spectrometers' shapes. The files are written for these tests, in the manner of real ones. */
#include "qoc/files/file.h"
#include "qoc/formats/bruker.h"
#include "qoc/formats/pulse.h"
#include "qoc/formats/regrid.h"
#include "qoc/output/pulse_files.h"
#include "tests/support.h"

static const char *const names[] = {"x", "y", "u", "v"};
static const qoc_iq pairs[] = {{0, 1, 4}, {2, 3, 4}};
static const qoc_layout spin = {4, 2, 0.1, names, "kHz", "ms", pairs, 1},
                        natural = {4, 2, 0.1, names, "", "", pairs, 1},
                        megahertz = {4, 2, 100, names, "MHz", "us", pairs, 1},
                        lone = {4, 1, 0.1, names, "kHz", "ms"},
                        unpaired = {4, 2, 0.1, names, "kHz", "ms"},
                        three = {4, 3, 0.1, names, "kHz", "ms", pairs, 1},
                        two_pairs = {4, 4, 0.1, names, "kHz", "ms", pairs, 2};

typedef struct {
  const char *text, *said; /* the notes, or the error */
  const char *name;
  double scale, gain; /* the pulse is `gain` times the usual one, if that is not 0 */
  const qoc_layout *layout;
  const double *pulse;
} reading;

static bool read_as(const reading *c, double *pulse) {
  ad_error error = {0};
  qoc_warnings notes = {0};
  qoc_rows rows = {c->layout ? c->layout : &spin, c->scale, &notes, &error, c->name};
  bool ok = qoc_parse_rows(&rows, c->text, strlen(c->text)) && qoc_regrid(&rows, 0, false, pulse);
  qoc_buffer said = {0};
  qoc_print(&said, "%s", error.message);
  for (int64_t i = 0; ok && i < notes.count; i++)
    qoc_print(&said, "%s%s", i ? " | " : "", notes.items[i]);
  ck_assert_str_eq(said.data, c->said ? c->said : "");
  free(said.data);
  qoc_free_warnings(&notes);
  qoc_free_rows(&rows);
  return ok;
}

static const double usual[] = {4, 0, 0, 2, -1, 0, 1.5, -2.598076211353316};
#define TOP "##TITLE= t\n##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n"
#define POINTS "100, 0\n50, 90\n25, 180\n75, 300\n"
#define FORM "##XYPOINTS= (XY..XY)\n"
#define DATA "##NPOINTS= 4\n" FORM POINTS "##END=\n"
#define KEYS "# TYPE\tselective\n# MODULATION\tamplitude\n# EXCITEWIDTH\t1.37\n# INTEGRAL 1.0\n"
#define ROWS "0 1023 1\n90 511.5 1\n180 255.75 1\n300 767.25 1\n"
#define PTA "PULSENAME: \tp.pta\nCOMMENT:\t2 lobes; made up\nREFGRAD: 1.5\nAMPINT:\t2\n\n"
#define RADIANS "1 0 ; (0)\n.5 1.5707963267949 ; (1)\n.25 3.14159265358979 ; (2)\n"
#define LAST ".75 -1.0471975511966 ; (3)\n"
#define TAKEN(full)                                                                                \
  "its full amplitude, " full ", was taken for the pair's max of 4 kHz; --pulse-scale sets "       \
  "another"

static const reading good[] = {
    {"1 18.84955592153876\n.5 1.5707963267949\n.25 3.14159265358979\n.75 -1.0471975511966\n",
     "has phases of several turns: they were taken for radians, not degrees", "a.pta", 4},
    {TOP DATA},
    {TOP DATA, .name = "shape.RF"},
    {TOP DATA, .layout = &natural},
    {TOP DATA, .scale = 2, .gain = 0.5},
    {"\xef\xbb\xbf$$ by hand\r\n##title = t\r\n ##Data_Type=<shape data>\r\n##N POINTS=4 $$ 5\r\n"
     "##xy-points=(xy..xy)\r\n\r\n 1.000000E02,\t0.0E00 $$ 1, 2\r\n5e+001 -270\r\n-25,0\r\n"
     "75 , 660\r\n##END\r\n$$ done\r\n\x1a"},
    {TOP "##$SHL_NAME= (0..15)\n1 2\n<a> <b>\n##--- notes ---\n##$SHAPE_BWFAC=\n" DATA},
    {TOP "##NPOINTS=4\n##XYPOINTS= (XY..XY..)\n100,0; 50,90\n25,180 75,300\n##END="},
    {"##TITLE=\n" FORM POINTS "##END="},
    {"RFVERSION_F\n" POINTS},
    {TOP "##NPOINTS= 4\n" FORM POINTS, "lacks ##END=, but has all of its points"},
    {TOP "##$SHAPE_LENGTH= 400.01\n" DATA},
    {TOP "##$SHAPE_LENGTH= 400\n" DATA,
     "its length of 0.0004 s cannot be compared with the problem's duration, which it fills",
     .layout = &natural},
    {TOP "##Total_Duration = 400.00 us\n##Maximum_Amplitude =4 kHz\n" DATA},
    {TOP "##$OPTIMALCONTROL_TOTAL_DURATION_S= 4e-4\n##Maximum_Amplitude_(Hz)= 4000\n" DATA},
    {TOP "##PULSE_WIDTH= 500\n##Maximum_Amplitude= 5 kHz\n" DATA,
     "line 4 has \"##PULSE_WIDTH= 500\", but the problem lasts 0.4 ms | line 5 has "
     "\"##Maximum_Amplitude= 5 kHz\", but 100 percent was taken for 4 kHz; --pulse-scale sets "
     "another"},
    {TOP "##$SHAPE_PARAMETERS= Type: Chirp ;\nLength of Pulse [usec] 500.0 ; Q 5\n" DATA,
     "line 5 has \"Length of Pulse [usec] 500.0\", but the problem lasts 0.4 ms"},
    {TOP "##$QOCTAPE_FULL_SCALE= 8000 Hz\n" DATA,
     "was written with 8 kHz at 100 percent, and was read so, though the pair's max is 4 kHz",
     .gain = 2},
    {TOP "##$QOCTAPE_FULL_SCALE= 8 kHz\n" DATA,
     "was written with 8 kHz at 100 percent, but was read with 4 kHz", .scale = 4},
    {TOP "##ORIGIN= SPINACH\n" FORM "4000 0\n2000 90\n1000 180\n3000 300\n##END", .scale = 0.1},
    {TOP FORM "100,0\n50,180\n0,77\n25,360\n##END=", .scale = 2, .layout = &lone,
     .pulse = (double[]){2, -1, 0, 0.5}},
    {"## title = run 7\n## end of the notes\nx,y\n4,0\n0,2\n-1,0\n1.5,-2.598076211353316\n"},

    {KEYS ROWS, TAKEN("1023")},
    {ROWS, TAKEN("1023"), "sinc.RF"},
    {"0\n90 511.5\n# dip\n180 255.75 1.0 1 # low\n300 767.25\n#\n", NULL, "a.rf", 4},
    {KEYS "0 1024 1\n90 512 1\n180 256 1\n-60 768 1\n", TAKEN("1024")},
    {KEYS "0 1023 3\n90 511.5 3\n180 255.75 3\n300 767.25 3\n", .scale = 4},
    {KEYS "0 100 1\n90 50 1\n180 25 1\n300 75 1\n",
     "its largest amplitude, 100, was taken for the full one, as VnmrJ does", .scale = 4},
    {"# Pbox 400.00 -2 0 0.0 0\n0 1023 0 0\n0 511.5 2 1\n90 1023 1 2\n90 255.75 1 3\n", .scale = 4,
     .pulse = (double[]){2, 0, 2, 0, 0, 0, 0, 1}},
    {KEYS "90 1023 255\n", .scale = 4, .pulse = (double[]){0, 4, 0, 4, 0, 4, 0, 4}},
    {KEYS "90 1023 8\n0 1023 8\n", .scale = 4, .pulse = (double[]){0, 4, 0, 4, 4, 0, 4, 0}},
    {"x y\n4 0\n0 2\n-1 0\n1.5 -2.598076211353316\n", .name = "table.RF"},

    {PTA RADIANS LAST, TAKEN("1")},
    {RADIANS LAST, .scale = 8, .gain = 2},
    {"1 0\n.5 1.5707963267949\n.25 3.14159265358979\n.75 -1.0471975511966\n", NULL, "a.pta", 4},
    {PTA "1 0;(1)\n.5 3.141595307;(2)\n0 1;(3)\n.25 6.2832;(4)", .scale = 2, .layout = &lone,
     .pulse = (double[]){2, -1, 0, 0.5}},
};

START_TEST(reads_a_shape) {
  const reading *c = &good[_i];
  double pulse[8];
  ck_assert(read_as(c, pulse));
  for (int i = 0; i < 4 * (c->layout ? c->layout->controls : 2); i++)
    ASSERT_NEAR(pulse[i], c->pulse ? c->pulse[i] : (c->gain > 0 ? c->gain : 1) * usual[i], 1e-13);
}
END_TEST

#define HOLDS "a shape holds the amplitude and phase of a pair, but "
#define BLOCKS "shows that the file has several blocks: give one shape alone"
#define CUT(n) "stops after " n " points without ##END=, so it seems to be cut short: copy it again"
#define NO_POINT "is not an amplitude and a phase, such as \"50.0, 90.0\""
#define OTHER_PATTERN                                                                              \
  "is Varian's pattern for a decoupler or a gradient: give an .RF shape, or the values as a table"

static const reading bad[] = {
    {TOP FORM "27,95084972\n##END=",
     "line 5: 95084972 degrees is no phase: if the numbers have decimal commas, write points"},
    {"# amplitude phase duration\n1023 0 1\n",
     "line 1: \"amplitude phase duration\" puts the amplitude first, but a Varian shape starts "
     "with the phase: swap the columns, or remove the comment",
     "a.RF"},
    {TOP DATA,
     HOLDS "the two controls are not paired: add \"pairs\": [{\"controls\": [\"x\", \"y\"], "
           "\"max\": ...}], "
           "with the full amplitude as max",
     .layout = &unpaired},
    {TOP DATA, HOLDS "control u is in no pair: list it under \"pairs\", or use a table",
     .layout = &three},
    {TOP DATA,
     "a shape holds one pair, but the problem has 2: give a folder with a shape for each, named x, "
     "u",
     .layout = &two_pairs},
    {TOP DATA,
     "does not say what its full amplitude, 100 percent, stands for, and x is in no pair with a "
     "max: give it in kHz with --pulse-scale",
     .layout = &lone},
    {TOP DATA,
     "line 7: the phase is 90 degrees, but the lone control x can only take 0 and 180: add its "
     "quadrature, and list both under \"pairs\"",
     .scale = 1, .layout = &lone},
    {TOP "##NPOINTS= 5\n" FORM POINTS "##END=",
     "has 4 points, but ##NPOINTS= 5: correct whichever is wrong"},
    {TOP "##NPOINTS= 5\n" FORM POINTS, CUT("4")},
    {TOP FORM POINTS, CUT("4")},
    {TOP "##NPOINTS= 4\n" FORM "100, 0\n50, 90\n25, 180\n75, 30", CUT("4")},
    {TOP "##NPOINTS= many\n", "line 4: \"##NPOINTS= many\" is not a number of points"},
    {TOP POINTS "##END=", "is JCAMP-DX, but has no ##XYPOINTS= (XY..XY) to start a shape's points"},
    {TOP FORM "100, 0, 1\n", "line 5: \"100, 0, 1\" " NO_POINT},
    {TOP FORM "50,5, 90,0\n", "line 5: \"50,5, 90,0\" " NO_POINT},
    {TOP FORM "nan, 0\n", "line 5: \"nan, 0\" " NO_POINT},
    {TOP DATA "1, 2\n", "line 11: \"1, 2\" comes after the end of the points: remove it"},
    {TOP DATA TOP DATA, "line 11: \"##TITLE= t\" " BLOCKS},
    {"##TITLE= a\n##DATA TYPE= LINK\n" TOP DATA, "line 2: \"##DATA TYPE= LINK\" " BLOCKS},
    {"##TITLE= a\n##DATATYPE= NMR Spectrum\n" DATA,
     "line 2: \"##DATATYPE= NMR Spectrum\" is not a pulse: give a file with ##DATA TYPE= Shape "
     "Data"},
    {TOP "##$SHAPE_EXMODE= <Gradient>\n" DATA,
     "line 4: \"##$SHAPE_EXMODE= <Gradient>\" marks a gradient's shape: give an RF shape, or the "
     "values as a table"},
    {TOP "##XYDATA= (X++(Y..Y))\n1\n2\n##END=",
     "line 4: \"##XYDATA= (X++(Y..Y))\" is the form of a gradient or a spectrum: an RF shape has "
     "##XYPOINTS= (XY..XY)"},
    {TOP "##YUNITS= RADIANS\n" DATA,
     "line 4: \"##YUNITS= RADIANS\" does not fit a shape, which has plain percent and degrees: "
     "give the values as a table"},
    {TOP FORM "2500, 0\n##END=",
     "its amplitudes reach 2500, and so they cannot be percent: give --pulse-scale with what 100 "
     "stands for"},
    {TOP "##ORIGIN= SPINACH\n" FORM "40, 0\n##END=",
     "its amplitudes reach 40, and Spinach writes them in Hz: give --pulse-scale with what 100 "
     "stands for"},
    {TOP "##$SHAPE_LENGTH= 500\n" DATA,
     "has 4 steps in 0.5 ms, but the problem has 4 in 0.4 ms; give the problem the file's grid, or "
     "use --resample"},
    {TOP "##$SHAPE_LENGTH= 400\n##$QOCTAPE_DURATION= 0.5 ms\n" DATA,
     "line 5: \"##$QOCTAPE_DURATION= 0.5 ms\" differs from the length above it: remove one of "
     "them"},
    {TOP "##$QOCTAPE_FULL_SCALE= 4\n" DATA,
     "line 4: \"##$QOCTAPE_FULL_SCALE= 4\" cannot be put in the problem's units: give the full "
     "scale with --pulse-scale"},

    {KEYS "0 700 1\n",
     "its largest amplitude is 700, which VnmrJ plays at full power, though 1023 is usual: give "
     "--pulse-scale with what 700 stands for, or add the row \"0 1023 0\""},
    {KEYS "0 1023 1.5\n", "line 5: the duration 1.5 is not a whole number from 0 to 1000000: "
                          "multiply all durations by one factor"},
    {KEYS "0 1023 1 0.25\n", "line 5: the gate 0.25 is not a whole number from 0 to 7: if the "
                             "column is a gradient, remove it"},
    {KEYS "0 1023 1000000\n0 1023 1\n",
     "its durations make 1000001 equal steps, over the limit of 1000000: round them to a coarser "
     "unit"},
    {KEYS "0 1023 0\n", "has no row that takes any time"},
    {KEYS "0,5 1023 1\n",
     "line 5: \"0,5 1023 1\" is not a row of a Varian shape: a phase, an amplitude, a duration and "
     "perhaps a gate, with blanks between them"},
    {"90 0 1023\n", OTHER_PATTERN, "waltz.DEC"},
    {"# Pbox 400 40 4095 9 2000\n#   length   phase   amplitude\n90 0 1023\n", OTHER_PATTERN},

    {PTA "1 0 ; (0)\n1 0 ; (2)\n",
     "line 7: the index is 2 where 1 is due, so rows are lost or repeated"},
    {PTA "100 0 ; (0)\n",
     "line 6: the amplitude 100 is over the full one: give --pulse-scale with what 1 stands for"},
    {PTA "1 0 ; (0)\n0.5",
     "line 7: \"0.5\" is not a row of a Siemens shape, such as \"0.5 3.14159 ; (0)\""},
    {PTA, "has no rows of numbers"},
};

START_TEST(refuses_a_doubtful_shape) { ck_assert(!read_as(&bad[_i], (double[16]){0})); }
END_TEST

START_TEST(writes_a_shape) {
  qoc_buffer out = qoc_bruker_format("a\n##END=$$$ \xc2\xb5s\\", &spin, pairs, 4,
                                     (double[]){4, -1e-17, -0.0, 0, -1, -0.0, 0, -3});
  ck_assert_str_eq(out.data, "##TITLE= a # #END=$ $ $ ?s\n"
                             "##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n"
                             "##ORIGIN= qoctape\n##OWNER=\n##DATE=\n##TIME=\n"
                             "##MINX= 0.00000000000000E+00\n##MAXX= 1.00000000000000E+02\n"
                             "##MINY= 0.00000000000000E+00\n##MAXY= 2.70000000000000E+02\n"
                             "##$SHAPE_EXMODE= None\n##$SHAPE_TOTROT=\n##$SHAPE_BWFAC=\n"
                             "##$SHAPE_INTEGFAC= 2.65165042944955E-01\n##$SHAPE_MODE= 1\n"
                             "##$SHAPE_LENGTH= 400\n"
                             "##$QOCTAPE_DURATION= 0.4 ms $$ of the whole shape\n"
                             "##$QOCTAPE_FULL_SCALE= 4 kHz $$ at 100 percent\n"
                             "##NPOINTS= 4\n##XYPOINTS= (XY..XY)\n"
                             "1.00000000000000E+02, 0.00000000000000E+00\n"
                             "0.00000000000000E+00, 0.00000000000000E+00\n"
                             "2.50000000000000E+01, 1.80000000000000E+02\n"
                             "7.50000000000000E+01, 2.70000000000000E+02\n##END=\n");
  free(out.data);
}
END_TEST

START_TEST(a_written_shape_reads_back) {
  const qoc_layout *from = (const qoc_layout *[]){&spin, &natural, &lone, &spin}[_i],
                   *to = _i == 3 ? &megahertz : from;
  char title[200] = {0};
  memset(title, '$', sizeof title - 1);
  double *samples = noise(8, 3), pulse[8];
  qoc_iq columns;
  ck_assert(qoc_shape_columns(from, &columns, NULL));
  qoc_buffer out = qoc_bruker_format(title, from, &columns, 4, samples);
  ck_assert_uint_le(strcspn(out.data, "\n"), 80);
  ck_assert(read_as(&(reading){out.data,
                               _i < 3 ? ""
                                      : "was written with 0.004 MHz at 100 percent, and was read "
                                        "so, though the pair's max is 4 MHz",
                               .layout = to},
                    pulse));
  for (int i = 0; i < 4 * from->controls; i++)
    ASSERT_NEAR(pulse[i] * (_i < 3 ? 1 : 1e3), samples[i], 1e-13);
  free(out.data);
  free(samples);
}
END_TEST

START_TEST(shapes_get_safe_and_distinct_names) {
  const char *columns[] = {"Hx", "hX", "../a", "d.I1", "-o", "\xce\xa9"},
             *wanted[] = {"Hx", "hX+2", "_._a+3", "d.I1", "_o+5", "__+6"};
  qoc_layout layout = {.names = columns, .pairs = (qoc_iq[]){{0}, {1}, {2}, {3}, {4}, {5}}};
  for (int p = 0; p < AD_COUNT(wanted); p++) {
    qoc_shape_name name = qoc_name_of_shape(&layout, p);
    ck_assert_str_eq(name.text, wanted[p]);
  }
}
END_TEST

static void put(const char *folder, const char *name, const char *text) {
  qoc_file file = {name};
  qoc_print(&file.content, "%s", text);
  ck_assert(qoc_write_files(folder, &file, 1, NULL));
}

static void assert_folder_refused(const qoc_model *m, const char *folder, const char *message) {
  ad_error error = {0};
  ck_assert_ptr_null(qoc_load_pulse(m, folder, &(qoc_pulse_settings){0}, &error));
  ck_assert_str_eq(error.message + strlen(folder) + 2, message);
}

START_TEST(a_folder_has_a_shape_for_each_pair) {
  qoc_model *m = model_of(
      qubit_with("{'steps': 4, 'controls': [{'name': 'Hx', 'operator': 'x(q)'}, {'name': 'Cy', "
                 "'operator': 'y(q)'}, {'name': 'Cx', 'operator': 'x(q)'}, {'name': 'Hy', "
                 "'operator': 'y(q)'}], 'pairs': [{'controls': ['Hx', 'Hy'], 'max': 4}, "
                 "{'controls': ['Cx', 'Cy'], 'max': 2}]}"),
      NULL, 1);
  char *folder = temporary_folder();
  assert_folder_refused(m, folder,
                        "is a folder with no pulse.csv, no control0.dat of Quandary's, and no "
                        "shape named Hx: give the pulse's own file");
  put(folder, "Hx", TOP DATA);
  assert_folder_refused(m, folder, "Cx: cannot be opened: No such file or directory");
  put(folder, "Cx", TOP FORM "1, 0\n##END=");
  assert_folder_refused(
      m, folder, "Cx: has 1 points in a time of 1, but Hx has 4 in 1: give shapes on one grid");
  put(folder, "Cx", TOP "##NPOINTS= 4\n" FORM POINTS);
  ad_error error = {0};
  qoc_pulse_file *file = qoc_load_pulse(m, folder, &(qoc_pulse_settings){0}, &error);
  ASSERT_OK(&error);
  for (int64_t j = 0; j < 4; j++) {
    const double *u = usual + 2 * j;
    assert_close(qoc_pulse_file_values(file) + 4 * j, (double[]){u[0], u[1] / 2, u[0] / 2, u[1]}, 4,
                 1e-14);
  }
  ck_assert_str_eq(qoc_pulse_file_note(file, 0) + strlen(folder),
                   ": Cx: lacks ##END=, but has all of its points");
  qoc_pulse_file_free(file);
  qoc_model_free(m);
  remove_folder(folder);
}
END_TEST

SUITE(instruments, {reads_a_shape, AD_COUNT(good)}, {refuses_a_doubtful_shape, AD_COUNT(bad)},
      {writes_a_shape}, {a_written_shape_reads_back, 4}, {shapes_get_safe_and_distinct_names},
      {a_folder_has_a_shape_for_each_pair})
