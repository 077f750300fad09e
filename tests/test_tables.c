/* Tables as people and programs write them: each gives the same pulse, or is refused. */
#include "qoc/formats/pulse.h"
#include "qoc/formats/regrid.h"
#include "qoc/output/pulse_files.h"
#include "tests/support.h"
#include <math.h>

static const double wanted[4][2] = {{1.25, 2.5}, {1.75, 0.9}, {0.8, -1.1}, {0.3, 0.6}};

static const char *const xy[] = {"x", "y"};
enum { PLAIN, PAIR, NATURAL, SIGNALS, SINGLE, SUFFIX, HERTZ };
static const qoc_layout layouts[] = {
    [PLAIN] = {4, 2, 0.1, xy, "kHz", "ms"},
    [PAIR] = {4, 2, 0.1, xy, "kHz", "ms", &(qoc_iq){0, 1, 4}, 1},
    [NATURAL] = {4, 2, 0.1, xy, "", ""},
    [SIGNALS] = {4, 2, 0.1, (const char *[]){"rabi", "phase"}, "kHz", "ms",
                 .lacks_operator = (bool[]){true, true}},
    [SINGLE] = {4, 1, 0.1, xy, "kHz", "ms"},
    [HERTZ] = {4, 2, 0.1, (const char *[]){"Hz", "y"}, "kHz", "ms"},
    [SUFFIX] = {4, 2, 0.1, (const char *[]){"x_Hz", "x"}, "kHz", "ms"}};

typedef struct {
  /* Braces stand for the four rows, in which each letter is a number: see number_for. */
  const char *text;
  const char *said;   /* the notes, a line each; or the refusal */
  double value, time; /* the file's numbers for 1 kHz and 1 ms, if not 1 */
  int problem;
  double scale;
} form;

#define IN_ORDER "no header names the controls, so the columns were taken in order as "
#define NUMBERED "the first line only numbers the columns, so the columns were taken in order as "
#define FROM_HZ "values in Hz were converted to kHz"
#define FROM_MHZ "values in MHz were converted to kHz"
#define FROM_US "times in us were converted to ms"
#define POLAR "amplitude and phase were converted to x + i y"
#define NOT_KHZ " cannot be converted to the problem's kHz: convert the values and the label"
#define NOT_NATURAL                                                                                \
  " cannot be converted to the problem's natural units: convert the values and the label"
#define OR_SCALE ", or say with --pulse-scale what 1 stands for"
#define OTHER_NAMES                                                                                \
  " seems to name the columns, but not as the problem's controls: put a header with their names, " \
  "such as \"x\", above the rows"
#define TWO_TABLES " names the columns otherwise than line "
#define KEEP_ONE " does: keep one table and one header in a file"
#define MARKS                                                                                      \
  " may mark decimals or thousands: write the numbers without thousands separators, or with a "    \
  "fourth decimal"
#define THOUSANDS "; if the numbers have thousands separators, remove those"
#define TRANSPOSED                                                                                 \
  "the table seems to have a row for each control, but needs a column for each and a row for "     \
  "each step: transpose it"

#define DESPITE(text, line)                                                                        \
  "the values were taken in the problem's kHz, despite \"" text "\" in line " #line
#define FACTOR                                                                                     \
  " may or may not have been applied to the values: say with --pulse-scale what 1 stands for"
#define DECIBELS " is in decibels, which no scale converts: give linear amplitudes"
#define UNLIKE " have different units, so one scale cannot convert both: give them the same"
#define LIKE_TIMES                                                                                 \
  "column 1 looks like times or row numbers, but was taken for x: a header would settle it"

static const form good_forms[] = {
    {"t,Hz,y\nus,Hz,Hz\n{t,x,y}", FROM_US "\n" FROM_HZ, 1e3, 1e3, HERTZ},
    {"# unit: Hz\nHz,y\n{x,y}", FROM_HZ, 1e3, .problem = HERTZ},
    {"# amplitudes in Hz\nHz,y\n{x,y}", FROM_HZ, 1e3, .problem = HERTZ},
    {"# sample rate: 0.01 MS/s\n# dwell time 100 us\n# dt_us = 100\n# duration = 400 "
     "us\nx,y\n{x,y}",
     ""},
    {"# sample rate: 0.01 MHz\nx,y\n{x,y}", ""},
    {"# 4 us per sample\nx,y\n{x,y}",
     "line 1: \"4 us per sample\" was not used for the length of a row"},
    {"# scaled by 0.98\nx,y\n{x,y}",
     "the values were taken in the problem's kHz, despite \"scaled by 0.98\" in line 1"},
    {"# DRAG scale 0.5\nx (kHz),y (kHz)\n{x,y}", ""},
    {"# scale factor 0.98 applied\nx (kHz),y (kHz)\n{x,y}", ""},
    {"t,y(t),x(t)\n{t,y,x}", ""},
    {"# t y(t) [Hz] x(t) [Hz]\n{t y x}", FROM_HZ, .value = 1e3},
    {"x,y,,Hz\n{x,y}", FROM_HZ, .value = 1e3},
    {"x,y,unit\n{x,y,Hz}", "column 3, \"unit\", was left out\n" FROM_HZ, .value = 1e3},
    {"x,y,,\n1250,2500,,units: Hz\n1750,900,,\n800,-1100,,\n300,600,,\n",
     "column 4, which has text, was left out\n" FROM_HZ},
    {"# bandwidth in MHz is 250\nx,y\n{x,y}", DESPITE("bandwidth in MHz is 250", 1)},
    {"# sample rate in MHz\nx,y\n{x,y}", DESPITE("sample rate in MHz", 1)},
    {"# was in MHz, now kHz\nx,y\n{x,y}", DESPITE("was in MHz, now kHz", 1)},
    {"# Unit: B\nx,y\n{x,y}", DESPITE("Unit: B", 1)},
    {"# a qubit at 5 GHz\nx (kHz),y (kHz)\n{x,y}", ""},
    {"# constant amplitude, free phase\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# a phase gate\n# first column is x\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# dt = 100 us\nx,y\n{x,y}", ""},
    {"SampleRate=1e9\nx,y\n{x,y}",
     "line 1: \"SampleRate=1e9\" was not used for the length of a row"},
    {"t\ty\tx\nus\tHz\tHz\n\tquadrature\tin phase\n{t\ty\tx}", FROM_US "\n" FROM_HZ, .value = 1e3,
     .time = 1e3},
    {"Time,Ampl\n{t,x}", "column \"Ampl\" was taken for x", .problem = SINGLE},
    {"Time,CH1\n{t,x}", "column \"CH1\" was taken for x", .problem = SINGLE},
    {"0 1.25  i\n0.1 1.75  i\n0.2 0.8  o\n0.3 0.3  i\n", "", .problem = SINGLE},
    {"   y  x\nt\n{t y x}", "column 1 was taken for the times"},

    {"# a donor in Si\nx,y\n{x,y}", ""},
    {"# multiply by 0.001 to get kHz\nx,y\n{x,y}", "", 1e3, .scale = 1e-3},
    {"{x,y}", ""},
    {"t,x,y\n{t,x,y}", ""},
    {"y (kHz) x (kHz)\n{y x}", ""},
    {"y [kHz]\tx [kHz]\n{y\tx}", ""},
    {"y/Hz;x/Hz\n{y;x}", FROM_HZ, .value = 1e3},
    {"# y_kHz x_kHz\n{y x}", ""},
    {"y Hz x Hz\n{y x}", FROM_HZ, .value = 1e3},
    {"y in MHz  x in MHz\n{y x}", FROM_MHZ, .value = 1e-3},
    {"t / us  y / Hz  x / Hz\n{t y x}", FROM_US "\n" FROM_HZ, .value = 1e3, .time = 1e3},
    {"\"Time (s)\" \"y (GHz)\" \"x (GHz)\"\n{t y x}",
     "times in s were converted to ms\nvalues in GHz were converted to kHz", .value = 1e-6,
     .time = 1e-3},
    {"time_ns,y_mhz,x_mhz\n{t,y,x}", "times in ns were converted to ms\n" FROM_MHZ, .value = 1e-3,
     .time = 1e6},
    {"T (MS),Y (KHZ),X (KHZ)\n{t,y,x}", ""},
    {"y/2pi (MHz) x/2pi (MHz)\n{y x}", FROM_MHZ, .value = 1e-3},
    {"y/2\u03c0 [Hz],x/(2*pi) [Hz]\n{y,x}", FROM_HZ, .value = 1e3},
    {"x/2pi,y/2pi\n{x,y}", ""},
    {"x (2\u03c0\u00b7MHz),y (2 pi x MHz)\n{x,y}", FROM_MHZ, .value = 1e-3},
    {"x (mHz),y (mHz)\n{x,y}", "values in mHz were converted to kHz", .value = 1e6},
    {"x (THz),y (terahertz)\n{x,y}", "values in THz were converted to kHz", .value = 1e-9},
    {"x (rad/s),y (rad s^-1)\n{x,y}", "values in rad/s were converted to kHz",
     .value = 2 * AD_PI * 1e3},
    {"x_rad_per_ns y_rad_ns\n{x y}", "values in rad/ns were converted to kHz",
     .value = 2 * AD_PI * 1e-6},
    {"x [Mrad/s],y [Mrad/s]\n{x,y}", "values in Mrad/s were converted to kHz",
     .value = 2 * AD_PI * 1e-3},
    {"t (\u00b5s),x,y\n{t,x,y}", FROM_US, .time = 1e3},
    {"t (\u03bcs),x,y\n{t,x,y}", FROM_US, .time = 1e3},
    {"t (\265s),x,y\n{t,x,y}", FROM_US, .time = 1e3},
    {"t (fs),x,y\n{t,x,y}", "times in fs were converted to ms", .time = 1e12},
    {"t \uff08ms\uff09,x \uff08Hz\uff09,y \uff08Hz\uff09\n{t,x,y}", FROM_HZ, .value = 1e3},
    {"tau (us),y,x\n{t,y,x}", "column 1 was taken for the times\n" FROM_US, .time = 1e3},
    {"\"y..Hz.\",\"x..Hz.\"\n{y,x}", FROM_HZ, .value = 1e3},
    {"# columns: y, x\n{y,x}", ""},
    {"% The columns are t y x\n{t y x}", ""},
    {"# fields = ['y', 'x']\n{y x}", ""},
    {"Columns: y, x\n{y,x}", ""},
    {"# Columns (Hz): y x\n{y x}", FROM_HZ, .value = 1e3},
    {"# controls: x, y\n{t,x,y}", "column 1 was taken for the times\nthe names after \"controls:\" "
                                  "(line 1) were taken for the header"},
    {"# y, x in Hz\n{y,x}", FROM_HZ, .value = 1e3},
    {"# Column 1: time (ns)\n# Column 2: y (Hz)\n# Column 3: x (Hz)\n{t y x}",
     "times in ns were converted to ms\n" FROM_HZ, .value = 1e3, .time = 1e6},
    {"# 1:t 2:y 3:x\n{t y x}", ""},
    {"# col 0 = y, col 1 = x\n{y,x}", ""},
    {"# [1] y [2] x\n{y x}", ""},
    {"# Column 1: first drive in Hz\n# Column 2: second drive in Hz\n{x,y}",
     FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"{y,x}# y, x\n", ""},
    {"{y,x}y,x\n", ""},
    {"x,y\n{x,y}# units: Hz\n", FROM_HZ, .value = 1e3},
    {"x,y\nHz,Hz\n{x,y}", FROM_HZ, .value = 1e3},
    {"[us] [Hz] [Hz]\nt y x\n{t y x}", FROM_US "\n" FROM_HZ, .value = 1e3, .time = 1e3},
    {"t,x,y\n# -, (Hz), (Hz)\n{t,x,y}", FROM_HZ, .value = 1e3},
    {"Hz;Hz\n{x;y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"t,x,y\n,Hz,Hz\n{t,x,y}", FROM_HZ, .value = 1e3},
    {"# us Hz\nt x y\n{t x y}", FROM_US "\n" FROM_HZ, .value = 1e3, .time = 1e3},
    {",x,y\nunit,Hz,Hz\n{n,x,y}", FROM_HZ, .value = 1e3},
    {"# units: MHz\nx,y\n{x,y}", FROM_MHZ, .value = 1e-3},
    {"# amplitudes in MHz, time in us\n{t,x,y}",
     FROM_US "\n" FROM_MHZ "\n" IN_ORDER "t (us), x (MHz), y (MHz)", .value = 1e-3, .time = 1e3},
    {"# amplitudes in MHz, time in us\n{x,y}", FROM_MHZ "\n" IN_ORDER "x (MHz), y (MHz)",
     .value = 1e-3},
    {"# Units: us, Hz, Hz\nt,x,y\n{t,x,y}", FROM_US "\n" FROM_HZ, .value = 1e3, .time = 1e3},
    {"# x and y are in Hz\nx,y\n{x,y}", FROM_HZ, .value = 1e3},
    {"# time_unit = us\n# amplitude_unit = Hz\nt,x,y\n{t,x,y}", FROM_US "\n" FROM_HZ, .value = 1e3,
     .time = 1e3},
    {"Units,Hz\nx,y\n{x,y}", FROM_HZ, .value = 1e3},
    {"x,y # in units of 2 pi Hz\n{x,y}", FROM_HZ, .value = 1e3},
    {"# X gate, amplitudes [Hz], 4 samples\nx,y\n{x,y}", FROM_HZ, .value = 1e3},
    {"# units: Hz (time in us)\nt,x,y\n{t,x,y}", FROM_US "\n" FROM_HZ, .value = 1e3, .time = 1e3},
    {"# Hz\nx,y\n{x,y}", FROM_HZ, .value = 1e3},
    {"# ch1 (Hz) ch2 (Hz)\n{x y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"# drive_x_Hz, drive_y_Hz\n{x,y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"# X gate for a qubit at 5.1 GHz\n{x,y}",
     DESPITE("X gate for a qubit at 5.1 GHz", 1) "\n" IN_ORDER "x (kHz), y (kHz)"},
    {"# Y gate\n{x y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# Y gate, 20 ns\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# gate: Y\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# X(pi/2) pulse\n{x y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# MS gate\n{t,x,y}", IN_ORDER "t (ms), x (kHz), y (kHz)"},
    {"# 13C in natural abundance\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# Rotation about y and then about x\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# X gate\n{t,x}", IN_ORDER "t (ms), x (kHz)", .problem = SINGLE},
    {"# pulse X\n{t x}", IN_ORDER "t (ms), x (kHz)", .problem = SINGLE},
    {"X gate for a qubit at 5.1 GHz,,\n,,\nt,x,y\n{t,x,y}",
     DESPITE("X gate for a qubit at 5.1 GHz,,", 1)},
    {"# qubit frequency (GHz): 5.1\n# T1 in us\n# fidelity in %\n# peak amplitude = 3 "
     "MHz\nx,y\n{x,y}",
     DESPITE("qubit frequency (GHz): 5.1", 1)},
    {"Sample rate (MHz),0.01\nx,y\n{x,y}", ""},
    {"# 1. calibrate\n# 2. play\nx,y\n{x,y}", ""},
    {"# controls: x, y\ny,x\n{y,x}", ""},
    {"# I Q\n{x y}", IN_ORDER "x (kHz), y (kHz)"},
    {"t,x,y\n# The envelopes x and y multiply cos and sin of the carrier at 5 GHz\n{t,x,y}", ""},
    {"t,x,y\n# The envelopes x and y multiply cos and sin of the carrier at 5 radians per unit "
     "time\n{t,x,y}",
     "", .problem = NATURAL},
    {"t,x,y\n# The envelopes x and y multiply cos and sin of the carrier at 5 cycles per unit "
     "time\n# scale: 0.01 kHz per unit\n{t,x,y}",
     "the values were multiplied by the scale in line 3, 0.01 kHz", .value = 100},
    {"x,y\n# scale: 0.25 natural per unit\n{x,y}",
     "the values were multiplied by the scale in line 2, 0.25", .value = 4, .problem = NATURAL},
    {"x,y\n# scale: 10 Hz per unit,\n{x,y}",
     "the values were multiplied by the scale in line 2, 0.01 kHz", .value = 100, .scale = 0.01},
    {"# scale: 2\nx,y\n{x,y}", "", .value = 0.5, .scale = 2},
    {"x,y\n-,-\n{x,y}", ""},
    {"X (K Hz),Y (K Hz)\n{x,y}", ""},
    {"# drive_p (Hz), drive_m_Hz\n{x,y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"# u (Hz), g_Hz\n{x,y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)", .value = 1e3},
    {"t [$\\mu$s],x,y\n{t,x,y}", FROM_US, .time = 1e3},
    {"# y x\n0,1\n{y,x}", "line 2 only numbers the columns, and was left out"},
    {"# yHz xHz\n{y x}", FROM_HZ, .value = 1e3},
    {"# y and x\n{y,x}", ""},
    {"# channel 1 (Hz), channel 2 (Hz)\n{x,y}", FROM_HZ "\n" IN_ORDER "x (Hz), y (Hz)",
     .value = 1e3},
    {"# units: kHz, ms\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# qubit_5_GHz\n{x}", DESPITE("qubit_5_GHz", 1) "\n" IN_ORDER "x (kHz)", .problem = SINGLE},
    {"# gate time in ns\n# flip angle in degrees\n{t,x,y}", IN_ORDER "t (ms), x (kHz), y (kHz)"},
    {"# amplitude 2.5 kHz, phase 0\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"# in kHz (not rad/s)\n{x,y}", IN_ORDER "x (kHz), y (kHz)"},
    {"x (V),y (V)\n{x,y}", "", .value = 0.5, .scale = 2},
    {"x (MHz),y (MHz)\n{x,y}", "", .value = 0.5, .problem = NATURAL, .scale = 2},
    {"x (Hz),y (Hz)\n{x,y}", "", .value = 1e3, .scale = 1e-3},
    {"# in natural units\n# in units of the coupling\nx,y\n{x,y}", "", .problem = NATURAL},
    {"rabi (Hz),phase (rad)\n{x,y}", FROM_HZ, .value = 1e3, .problem = SIGNALS},
    {"rabi (V),phase (rad)\n{x,y}", "", .value = 0.5, .problem = SIGNALS, .scale = 2},
    {"# amplitude phase\n{x y}", IN_ORDER "rabi, phase", .problem = SIGNALS},
    {"x,x_Hz\n{y,x}", "", .problem = SUFFIX},
    {"Q,I\n{y,x}", "column \"I\" was taken for x, and its quadrature for y", .problem = PAIR},
    {"# t Im(u) Re(u)\n{t y x}", "column \"Re(u)\" was taken for x, and its quadrature for y",
     .problem = PAIR},
    {"phase (\260),amplitude (Hz)\n{d,a}", POLAR "\n" FROM_HZ, .value = 1e3, .problem = PAIR},
    {"# amplitude in kHz, phase in radians\n{a,r}", POLAR, .problem = PAIR},
    {"# phase in degrees\namp,phase\n{a,d}", POLAR, .problem = PAIR},
    {",x,y\n{n,x,y}", ""},
    {",0,1\n{n,x,y}", NUMBERED "row number, x (kHz), y (kHz)"},
    {",t,y,x\n{n,t,y,x}", ""},
    {",0,1,2\n{n,t,x,y}", NUMBERED "row number, t (ms), x (kHz), y (kHz)"},
    {"Unnamed: 0,y,x\n{n,y,x}", ""},
    {"index,y,x\n{N,y,x}", ""},
    {"Sample #,y,x\n{N,y,x}", "column 1, \"Sample #\", was left out"},
    {",y,x\n{t,y,x}", "column 1 was taken for the times"},
    {"\"y\" \"x\"\n{N y x}", ""},
    {"0,1\n{x,y}", NUMBERED "x (kHz), y (kHz)"},
    {"0,1,2\n{t,x,y}", NUMBERED "t (ms), x (kHz), y (kHz)"},
    {"{n,x,y}", IN_ORDER "row number, x (kHz), y (kHz)"},
    {"{N t x y}", IN_ORDER "row number, t (ms), x (kHz), y (kHz)"},
    {"\"\",\"V1\",\"V2\"\n{N,x,y}", IN_ORDER "row number, x (kHz), y (kHz)"},
    {"sep=;\nx;y\n{x;y}", ""},
    {"```csv\nx,y\n{x,y}```\n", ""},
    {"y   x\n--- ---\n{y x}", ""},
    {"x,y\n{x,y}Total,4.1,2.9\n", "the text below line 5 was left out"},
    {"x y\n{x y}End of data\n", "the text below line 5 was left out"},
    {"x (Hz),y\n,kHz\n1250 Hz,2.5kHz\n1750 Hz,0.9\n800,-1.1 kHz\n300,0.6\n", FROM_HZ},
    {"\uff11\uff0e\uff12\uff15,2.5\n1.75,0.9\n0.8,1.1-\n0.3,0.6\n", ""},
    {"1.25\t2.5\t# sample\n1.75\t0.9 % second\n0.8\t-1.1 // third\n0.3\t0.6#last\n", ""},
    {"1.25,2.5,# a\n1.75,0.9 # Y gate\n0.8,-1.1\n# y\n0.3,0.6,% b\n", ""},
    {"| **y** | x |\n|:--|--:|\n| 2.5 | 1.25 |\n| 0.9 | 1.75 |\n| -1.1 | 0.8 |\n| 0.6 | 0.3 |\n",
     ""},
    {"\"\",\"y\",\"x\"\n\"1\",2.5,1.25\n\"2\",0.9,1.75\n\"3\",-1.1,0.8\n\"4\",0.6,0.3\n", ""},
    {"x,y,Remarks\n1.25,2.5\n1.75,0.9,checked\n0.8,-1.1,\n0.3,0.6,\"yes, twice\"\n",
     "column 3, \"Remarks\", was left out"},
    {"y,x\n2.5,1.25\n0.9,1.75\ny,x\n-1.1,0.8\n0.6,0.3\n",
     "the header is repeated, and the rows were joined"},
    {"1,250;2,500\n1,750;0,900\n0,800;-1,100\n0,300;0,600\n", ""},
    {"1.250 2.500\n1.750 0.900\n0.800 -1.100\n0.300 0.600\n", ""},
    {"x (Hz),y (Hz)\n\"1,250\",\"2,500\"\n\"1,750\",900\n800,\"-1,100\"\n300,600\n",
     FROM_HZ "\nhas thousands separators: \"1,250\" (line 2) was read as 1250"},
    {"x (Hz);y (Hz)\n1.250,0;2.500\n1.750;900\n800;-1.100\n300;600\n",
     FROM_HZ "\nhas thousands separators: \"2.500\" (line 2) was read as 2500"},
    {"x (Hz);y (Hz)\n1'250;2\u2019500\n1'750;900\n800;-1'100\n300;600\n",
     FROM_HZ "\nhas thousands separators: \"1'250\" (line 2) was read as 1250"},
    {"x (Hz),y (Hz)\n1\u00a0250,2\u2009500\n1\u202f750,900\n800,-1 100\n300,600\n",
     FROM_HZ "\nhas thousands separators: \"1 250\" (line 2) was read as 1250"},
    {"t\tx (Hz)\ty (Hz)\n0\t1,250\t2,500\n0.1\t1,750\t900\n0.2\t800\t-1,100\n0.3\t300\t600\n",
     FROM_HZ "\nhas thousands separators: \"1,250\" (line 2) was read as 1250"},
    {"x (mHz),y "
     "(mHz)\n\"12,50,000\",\"25,00,000\"\n\"17,50,000\",\"9,00,000\"\n\"8,00,000\",\"-11,00,"
     "000\"\n\"3,00,000\",\"6,00,000\"\n",
     "values in mHz were converted to kHz\nhas thousands separators: \"12,50,000\" (line 2) was "
     "read as 1250000"},
    {" (1.25e+00+2.5e+00j)\n (1.75e+00+9e-01j)\n (8e-01+-1.1e+00j)\n (3e-01+6e-01j)\n", "",
     .problem = PAIR},
    {"1.25+2.5i\n1.75+0.9i\n0.8-1.1i\n0.3+0.6i\n", "", .problem = PAIR},
    {"0  1.25 + 2.5i\n0.1  1.75 + 0.9i\n0.2  0.8 - 1.1i\n0.3  0.3 + 0.6i\n", "", .problem = PAIR},
    {",0\n0,(1.25+2.5j)\n1,(1.75+0.9j)\n2,(0.8-1.1j)\n3,(0.3+0.6j)\n",
     NUMBERED "row number, x + i y (kHz)", .problem = PAIR},
    {"t,drive (Hz)\n0,1250+2500j\n0.1,1750+900j\n0.2,800-1100j\n0.3,300+600j\n", FROM_HZ,
     .problem = PAIR},
    {"0\n(1.25+2.5j)\n(1.75+0.9j)\n(0.8-1.1j)\n(0.3+0.6j)\n", NUMBERED "x + i y (kHz)",
     .problem = PAIR},
    {"x\n1,25\n1,75\n0,8\n0,3\n", "", .problem = SINGLE},
    {"1,25\n1,75\n0,8\n0,3\n", "", .problem = SINGLE},
};

static const form bad_forms[] = {
    {"x (mV),y (V)\n{x,y}", "line 1: \"x (mV)\" and \"y (V)\"" UNLIKE, .scale = 2},
    {"x (MHz),y (kHz)\n{x,y}", "line 1: \"x (MHz)\" and \"y (kHz)\"" UNLIKE, .problem = NATURAL,
     .scale = 2},
    {"rabi (V),phase (deg)\n{x,y}",
     "line 1: \"phase (deg)\" is in degrees: give the values as the problem's signals take them, "
     "and label them rad or not at all",
     .problem = SIGNALS, .scale = 2},
    {"x (dBm)\n{x}", "line 1: \"x (dBm)\"" DECIBELS, .problem = SINGLE, .scale = 2},
    {"# x, y in 10^6 rad/s\n{x,y}", "line 1: the unit of \"x, y in 10^6 rad/s\"" NOT_KHZ OR_SCALE},
    {"# amplitudes (1e6 rad/s)\n{x,y}",
     "line 1: the unit of \"amplitudes (1e6 rad/s)\"" NOT_KHZ OR_SCALE},
    {"# scale factor: 0.001\n{x,y}", "line 1: \"scale factor: 0.001\"" FACTOR},
    {"# normalised to 25 MHz\n{x,y}", "line 1: \"normalised to 25 MHz\"" FACTOR},
    {"# full scale 25 MHz\n{x,y}", "line 1: \"full scale 25 MHz\"" FACTOR},
    {"# 1 = 25 MHz\n{x,y}", "line 1: \"1 = 25 MHz\"" FACTOR},
    {"1.0e-03 *\n{t x y}", "line 1: \"1.0e-03 *\"" FACTOR},
    {"# angular frequencies\n{x,y}", "line 1: \"angular frequencies\" may or may not be meant for "
                                     "control \"x\": give each column its unit"},
    {"# x, y in MHz and Hz respectively\nx,y\n{x,y}",
     "line 1: \"x, y in MHz\" contradicts \"and Hz\" in line 1: keep one of them"},
    {"# r theta\n{x,y}", "line 1: \"r theta\"" OTHER_NAMES},
    {"# polar\n{x,y}", "line 1: \"polar\"" OTHER_NAMES},
    {"# |\u03a9| \u03c6\n{x,y}", "line 1: \"|\u03a9| \u03c6\"" OTHER_NAMES},
    {"# first column is y\n{x,y}", "line 1: \"first column is y\"" OTHER_NAMES},
    {"# dt = 0.2 ms\n{x,y}", "has 4 steps in 0.8 ms, but the problem has 4 in 0.4 ms; give the "
                             "problem the file's grid, or use --resample"},
    {"1,1.250e-03\n5,1.750e-03\n3,-1.500e-0",
     "line 3: the file seems to be cut off in its last number, \"1.500e-0\": copy it again, or end "
     "the line if it is whole"},
    {"1,2\n3,5/4\n",
     "line 2: column 2: \"5/4\" is not a finite number; write it as a decimal, such as 1.25e-3"},

    {"# multiply all by 0.001 to get kHz\nx,y\n{x,y}",
     "line 1: \"multiply all by 0.001 to get kHz\" may or may not have been applied to the values: "
     "say with --pulse-scale what 1 stands for"},
    {"# everything in SI units\nx,y\n{x,y}",
     "line 1: the unit of \"everything in SI units\"" NOT_KHZ OR_SCALE},
    {"x (V),y (V)\n{x,y}", "line 1: the unit of \"x (V)\"" NOT_KHZ OR_SCALE},
    {"x,y\ndBm,dBm\n{x,y}", "line 2: \"dBm\"" DECIBELS},
    {"# amplitudes in %\nx,y\n{x,y}", "line 1: the unit of \"amplitudes in %\"" NOT_KHZ OR_SCALE},
    {"# x (a.u.) y (a.u.)\n{x y}", "line 1: the unit of \"x (a.u.)\"" NOT_KHZ OR_SCALE},
    {"x (1/s),y (1/s)\n{x,y}", "line 1: the unit of \"x (1/s)\"" NOT_KHZ OR_SCALE},
    {"x (furlongs),y\n{x,y}", "line 1: the unit of \"x (furlongs)\"" NOT_KHZ OR_SCALE},
    {"x_deg y_deg\n{x y}", "line 1: the unit of \"x_deg\"" NOT_KHZ},
    {"x (rad),y (rad)\n{x,y}", "line 1: the unit of \"x (rad)\"" NOT_KHZ OR_SCALE},
    {"x/2pi (rad/s),y\n{x,y}", "line 1: the unit of \"x/2pi (rad/s)\"" NOT_KHZ OR_SCALE},
    {"x (MHz/2pi),y\n{x,y}", "line 1: the unit of \"x (MHz/2pi)\"" NOT_KHZ OR_SCALE},
    {"# 2pi*x (MHz), 2pi*y (MHz)\n{x,y}", "line 1: the unit of \"2pi*y (MHz)\"" NOT_KHZ OR_SCALE},
    {"# units: furlongs\n{x,y}", "line 1: the unit of \"units: furlongs\"" NOT_KHZ OR_SCALE},
    {"# in natural units\n{x,y}", "line 1: the unit of \"in natural units\"" NOT_KHZ OR_SCALE},
    {"x,y\nfurlongs,furlongs\n{x,y}",
     "line 2: \"furlongs,furlongs\" is neither a row of numbers nor one of known units: correct "
     "it, or put a # in front of it"},
    {"x (kHz),y (kHz)\n{x,y}", "line 1: the unit of \"x (kHz)\"" NOT_NATURAL OR_SCALE,
     .problem = NATURAL},
    {"t (ns),x,y\n{t,x,y}", "line 1: the unit of \"t (ns)\"" NOT_NATURAL, .problem = NATURAL,
     .scale = 1},
    {"t (Ms),x,y\n{t,x,y}", "line 1: the unit of \"t (Ms)\" cannot be converted to the problem's "
                            "ms: convert the values and the label"},
    {"x (Hz),y\n{x,y}",
     "line 1: \"x (Hz)\" may or may not be meant for control \"y\": give each column its unit"},
    {"# frequencies in MHz\nx,y\n{x,y}", "line 1: \"frequencies in MHz\" may or may not be meant "
                                         "for control \"x\": give each column its unit"},
    {"# units: Hz\nx (kHz),y (kHz)\n{x,y}",
     "line 2: \"x (kHz)\" contradicts \"Hz\" in line 1: keep one of them"},
    {"x (Hz),y (Hz)\nkHz,kHz\n{x,y}",
     "line 2: \"kHz\" contradicts \"x (Hz)\" in line 1: keep one of them"},
    {"x (Hz),y (Hz)\n{x,y}",
     "line 1: the unit of \"x (Hz)\" contradicts the scale: keep one of them", .scale = 2},
    {"x,y\n# scale: 0.5 kHz per unit\n{x,y}",
     "line 2: \"scale: 0.5 kHz per unit\" contradicts --pulse-scale: leave that out", .scale = 2},
    {"x,y\n# scale: 0.5 natural per unit\n{x,y}",
     "line 2: the unit of \"scale: 0.5 natural per unit\"" NOT_KHZ OR_SCALE},
    {"x,y\n# scale: -1 kHz per unit\n{x,y}", "line 2: the scale \"-1\" is not a positive number"},
    {"# units: Hz\nrabi,phase\n{x,y}",
     "line 1: \"Hz\" may or may not be meant for control \"rabi\": give each column its unit",
     .problem = SIGNALS},
    {"rabi,phase (deg)\n{x,y}",
     "line 1: \"phase (deg)\" is in degrees: give the values as the problem's signals take them, "
     "and label them rad or not at all",
     .problem = SIGNALS},
    {"amplitude,phase\n{x,y}",
     "line 1: \"phase\" may be in degrees or in radians: label it \"phase (deg)\" or \"phase "
     "(rad)\"",
     .problem = PAIR},
    {"amplitude (%),phase (deg)\n{x,y}", "line 1: the unit of \"amplitude (%)\"" NOT_KHZ OR_SCALE,
     .problem = PAIR},
    {"amplitude,phase (deg)\n{x,y}",
     "line 1: column \"amplitude\" is neither t nor a control; name the controls, or make two of "
     "them the problem's only pair"},
    {"# amplitude phase\n{x y}", "line 1: \"amplitude phase\"" OTHER_NAMES},
    {"# RF amplitude, RF phase\n{x,y}", "line 1: \"RF amplitude, RF phase\"" OTHER_NAMES,
     .problem = PAIR},
    {"re,im\n{x,y}", "line 1: column \"re\" is neither t nor a control; name the controls, or make "
                     "two of them the problem's only pair"},
    {"# Q I\n{x,y}", "line 1: \"Q I\"" OTHER_NAMES},
    {"# drive_y drive_x\n{x y}", "line 1: \"drive_y drive_x\"" OTHER_NAMES},
    {"# the first column is y, and the second is x\n{x,y}",
     "line 1: \"the first column is y, and the second is x\"" OTHER_NAMES},
    {"# y, other\n{x,y}", "line 1: \"y, other\"" OTHER_NAMES},
    {"# t x\n{x y}", "line 1: \"t x\"" OTHER_NAMES},
    {"# t x y\n{x y}", "line 2: \"1.25 2.5\" has 2 fields where 3 are expected"},
    {"# column 1: y\n{x,y}", "line 1: \"column 1: y\"" OTHER_NAMES},
    {"# y x\n# x y\n{x,y}", "line 1: \"y x\"" TWO_TABLES "2" KEEP_ONE},
    {"a,b\n{x,y}", "line 1: \"a,b\"" OTHER_NAMES},
    {"x,z\n{x,y}", "line 1: column \"z\" is neither t nor a control"},
    {"x\n{x}", "line 1: the header has no column for control \"y\""},
    {"x,y,z\n{x,y,x}", "line 1: column \"z\" is neither t nor a control"},
    {"x,x,y\n{x,x,y}", "line 1: column \"x\" appears twice"},
    {"t,x,y\n{x,y}", "line 2: \"1.25,2.5\" has 2 fields where 3 are expected"},
    {"x,y\n{t,x,y}", "line 2: \"0,1.25,2.5\" has 3 fields where 2 are expected"},
    {"t,x,y,\n{t,x,y,x}",
     "line 1: column 4 is not named as t or a control, and does not count the rows"},
    {"{x,y,x,y}", "line 1: has 4 columns, but the problem has 2 controls"},
    {"x,y\n{x,y}y,x\n1,2\n", "line 6: \"y,x\"" TWO_TABLES "1" KEEP_ONE},
    {"{x,y}# y x\n1,2\n", "line 5: \"y x\"" OTHER_NAMES},
    {"x,y\n{x,y}# units: Hz\n1,2\n",
     "line 6: \"Hz\" gives a unit part of the way down: state it above the rows, for all of them"},
    {"x (Hz),y (Hz)\n{x,y}x,y\n1,2\n", "line 6: \"x,y\"" TWO_TABLES "1" KEEP_ONE},
    {"x,y\n{x,y}n/a,n/a\n", "line 6: column 1: \"n/a\" is not a finite number"},
    {"about 1,2\n{x,y}", "line 1: column 1: \"about 1\" is not a finite number"},
    {"# scale: 2\nx,y\n{x,y}", "line 1: \"scale: 2\" may or may not have been applied to the "
                               "values: say with --pulse-scale what 1 stands for"},
    {"# By Bx\n{x,y}", "line 1: \"By Bx\"" OTHER_NAMES},
    {"# ch2, ch1\n{t,x,y}", "line 1: \"ch2, ch1\"" OTHER_NAMES},
    {"# first column: y\n# second column: x\n{x,y}", "line 1: \"first column: y\"" OTHER_NAMES},
    {"# angular frequencies in MHz\n{x,y}",
     "line 1: \"angular frequencies in MHz\" may or may not be "
     "meant for control \"x\": give each column its unit"},
    {"# values in 10 MHz\n{x,y}", "line 1: the unit of \"values in 10 MHz\"" NOT_KHZ OR_SCALE},
    {"# nutation frequency / Hz\nx,y\n{x,y}",
     "line 1: \"/ Hz\" may or may not be meant for control \"x\": give each column its unit"},
    {"x,y\n{x,y}# scale: 2 kHz per unit\n1,2\n",
     "line 6: \"scale: 2 kHz per unit\" changes the scale: keep one table in a file"},
    {"x,y\n\"1,250\",\"2,500\"\n", "line 2: \"1,250\" is ambiguous, since the comma" MARKS},
    {"1,250\t2,500\n1,750\t900\n", "line 1: \"1,250\" is ambiguous, since the comma" MARKS},
    {"1.250;2.500\n1.750;900\n", "line 1: \"1.250\" is ambiguous, since the point" MARKS},
    {"1,5;2\n3.5;4\n",
     "line 2: \"3.5\" has a decimal point, but \"1,5\" in line 1 has a decimal comma, which is "
     "ambiguous: use one mark throughout, and no thousands separators"},
    {"x,y\n800,900\n1,250,900\n",
     "line 3: \"1,250,900\" has 3 fields where 2 are expected" THOUSANDS},
    {"x,y\n1,250,900\n1,750,800\n",
     "line 2: \"1,250,900\" has 3 fields where 2 are expected" THOUSANDS},
    {"1,250,900\n2,750,800\n", "line 1: \"1,250,900\" is ambiguous, since its first comma may "
                               "separate thousands: remove such commas, or add a header"},
    {"x,y\n1 MHz,2\n", "line 2: column 1: \"1 MHz\" is not a finite number; give the whole column "
                       "one unit, in the header"},
    {"1 kHz,2 kHz\n", "line 1: column 1: \"1 kHz\" is not a finite number; give the whole column "
                      "one unit, in the header"},
    {"x,y\n(1100),2\n", "line 2: column 1: \"(1100)\" is not a finite number; take off its "
                        "brackets, and give it a minus sign if they mean that"},
    {"x,y\n1,\n", "line 2: column 2 is empty"},
    {"1,2\n3,#N/A\n", "line 2: column 2: \"#N/A\" is not a finite number"},
    {"1,2\n3,1.#INF\n", "line 2: column 2: \"1.#INF\" is not a finite number"},
    {"1,2\n3,50 %\n", "line 2: column 2: \"50 %\" is not a finite number; give the whole column "
                      "one unit, in the header"},
    {"1,2\n3,nan\n", "line 2: column 2: \"nan\" is not a finite number"},
    {"x;y\n1,25,0;2\n", "line 2: column 1: \"1,25,0\" is not a finite number"},
    {"x,1,2,3,4\ny,5,6,7,8\n", "line 1: " TRANSPOSED},
    {",0,1,2,3\nx,1,2,3,4\ny,5,6,7,8\n", "line 2: " TRANSPOSED},
    {"1 2 3 4\n5 6 7 8\n", "line 1: " TRANSPOSED},
    {"1+2j\n", "has complex numbers, but the problem has no \"pairs\" to take them"},
    {"x,y\n1+2j,3\n", "line 2: column 1: \"1+2j\" is complex, but only a pair can be"},
    {"x,y\n", "has no rows of numbers"},
    {"1+2j,3+4j,5+6j\n",
     "line 1: has 3 columns, but the problem has 2 controls, and takes one complex column for each "
     "pair",
     .problem = PAIR},
};

static double number_for(char letter, const form *f, int row) {
  double x = wanted[row][0], y = wanted[row][1], value = f->value ? f->value : 1;
  switch (letter) {
  case 'x': return x * value;
  case 'y': return f->problem == SIGNALS ? y : y * value;
  case 't': return 0.1 * row * (f->time ? f->time : 1);
  case 'n': return row;
  case 'N': return row + 1;
  case 'a': return hypot(x, y) * value;
  case 'r': return atan2(y, x);
  case 'd': return atan2(y, x) * 180 / AD_PI;
  default: return NAN;
  }
}

static qoc_buffer text_of(const form *f) {
  qoc_buffer out = {0};
  const char *open = strchr(f->text, '{'), *close = strchr(f->text, '}');
  if (open) qoc_append(&out, f->text, (size_t)(open - f->text));
  for (int row = 0; open && row < 4; row++)
    for (const char *c = open + 1; c <= close; c++)
      if (isnan(number_for(*c, f, row)))
        qoc_append(&out, c < close ? c : "\n", 1);
      else
        qoc_print(&out, "%.15g", number_for(*c, f, row));
  qoc_print(&out, "%s", open ? close + 1 : f->text);
  return out;
}

/* Checks what is said of it too. */
static bool read_form(const form *f, double *pulse) {
  ad_error error = {0};
  qoc_warnings notes = {0};
  qoc_rows rows = {&layouts[f->problem], .scale = f->scale, .notes = &notes, .error = &error};
  qoc_buffer text = text_of(f), said = {0};
  bool ok =
      qoc_parse_rows(&rows, text.data, (size_t)text.size) && qoc_regrid(&rows, 0, false, pulse);
  qoc_print(&said, "%s", error.message);
  for (int i = 0; ok && i < notes.count; i++)
    qoc_print(&said, "%s%s", i ? "\n" : "", notes.items[i]);
  ck_assert_msg(!strcmp(said.data, f->said), "of\n%s\nit says: %s", text.data, said.data);
  qoc_free_rows(&rows);
  qoc_free_warnings(&notes);
  free(text.data);
  free(said.data);
  return ok;
}

START_TEST(each_form_gives_the_same_pulse) {
  for (const form *f = good_forms; f < good_forms + AD_COUNT(good_forms); f++) {
    double pulse[8];
    int controls = (int)layouts[f->problem].controls;
    ck_assert_msg(read_form(f, pulse), "%s", f->text);
    for (int i = 0; i < 4 * controls; i++)
      ck_assert_msg(fabs(pulse[i] - wanted[i / controls][i % controls]) < 1e-13,
                    "%s: value %d is %.17g", f->text, i, pulse[i]);
  }
}
END_TEST

START_TEST(a_doubtful_form_is_refused) {
  for (const form *f = bad_forms; f < bad_forms + AD_COUNT(bad_forms); f++)
    ck_assert_msg(!read_form(f, (double[8]){0}), "%s", f->text);
}
END_TEST

/* Nothing in these tells decimals from thousands but the separator, and so they have a note. */
START_TEST(a_doubtful_mark_between_semicolons_is_decimal) {
  double pulse[8];
  const form forms[] = {
      {"1,250;2,500\n1,750;2\n3;4\n5;6\n",
       "the comma in \"1,250\" (line 1) was taken to mark decimals, not thousands"},
      {"1.250;2.500\n1.750;2\n3;4\n5;6\n",
       "the point in \"1.250\" (line 1) was taken to mark decimals, not thousands"}};
  ck_assert(read_form(&forms[_i], pulse));
  assert_close(pulse, (double[]){1.25, 2.5, 1.75, 2, 3, 4, 5, 6}, 8, 0);
}
END_TEST

START_TEST(a_first_row_of_0_and_1_is_no_header) {
  double pulse[8];
  ck_assert(read_form(&(form){"0,1\n1.5,2.5\n3.5,4\n5.5,6\n", ""}, pulse));
  assert_close(pulse, (double[]){0, 1, 1.5, 2.5, 3.5, 4, 5.5, 6}, 8, 0);
}
END_TEST

START_TEST(complex_columns_follow_the_pairs) {
  const qoc_layout layout = {
      1, 5, 1, (const char *[]){"a", "z", "b", "c", "d"}, "", "", (qoc_iq[]){{0, 2}, {4, 3}}, 2};
  const char *const texts[] = {"(1+2j) (3+0j) (4-5j)", "d,z,a\n4-5i,3,1+2i"};
  double pulse[5];
  ck_assert(qoc_pulse_parse(&layout, texts[_i], strlen(texts[_i]), pulse, NULL, NULL));
  assert_close(pulse, (double[]){1, 3, 2, -5, 4}, 5, 0);
}
END_TEST

START_TEST(too_much_text_is_refused) {
  qoc_buffer text = {0};
  qoc_print(&text, _i ? "{x,y}# a%01100000d\n" : "# %01100000d\n{x,y}", 0);
  ck_assert(!read_form(
      &(form){text.data, "has over 1 MB of text besides its numbers: remove the comments"},
      (double[8]){0}));
  free(text.data);
}
END_TEST

START_TEST(repeated_comments_do_not_count) {
  qoc_buffer text = {0};
  qoc_print(&text, "{x,y}");
  for (int i = 0; i < 50000; i++) qoc_print(&text, "# this was the step numbered %d\n", i);
  ck_assert(read_form(&(form){text.data, ""}, (double[8]){0}));
  free(text.data);
}
END_TEST

START_TEST(doubtful_rows_draw_a_warning) {
  const form forms[] = {
      {"{t,x}", LIKE_TIMES},
      {"{N,x}", LIKE_TIMES},
      {"50,1\n150,2\n250,1\n350,2\n", LIKE_TIMES},
      {"0,5\n1,25\n2,5\n3,75\n",
       "rows such as \"0,5\" were taken for two numbers, not one with a decimal comma: a header "
       "would settle it\n" IN_ORDER "row number, x (kHz)",
       .problem = SINGLE},
      {"0,1\n1.5,2.5\n3.5,4.5\n5.5,6.5\n",
       "the first row, \"0,1\", was taken for values, though pandas writes such a header"}};
  ck_assert(read_form(&forms[_i], (double[8]){0}));
}
END_TEST

/* Only the problem tells that a phase is not a frequency. */
START_TEST(a_control_without_an_operator_may_be_in_radians) {
  qoc_model *m = model_of(
      qubit_with("{'units': 'MHz', 'steps': 2, 'controls': [{'name': 'u', 'operator': 'x(q)'}, "
                 "{'name': 'p'}], 'drift': [{'operator': 'z(q)', 'signal': 'cos(p)'}]}"),
      "cpu", 1);
  qoc_layout layout = qoc_layout_of(m->spec);
  const char *good = "p (rad),u (kHz)\n1,2000\n3,4000", *bad = "p,u (rad)\n1,2\n3,4";
  double pulse[4];
  ck_assert(qoc_pulse_parse(&layout, good, strlen(good), pulse, NULL, NULL));
  assert_close(pulse, (double[]){2, 1, 4, 3}, 4, 0);
  ck_assert(!qoc_pulse_parse(&layout, bad, strlen(bad), pulse, NULL, NULL));
  qoc_model_free(m);
}
END_TEST

SUITE(tables, {too_much_text_is_refused, 2}, {repeated_comments_do_not_count},
      {doubtful_rows_draw_a_warning, 5}, {a_control_without_an_operator_may_be_in_radians},
      {each_form_gives_the_same_pulse}, {a_doubtful_form_is_refused},
      {a_doubtful_mark_between_semicolons_is_decimal, 2}, {a_first_row_of_0_and_1_is_no_header},
      {complex_columns_follow_the_pairs, 2})
